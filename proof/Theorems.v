(** A proof of each definition in Statements.v. *)
From Aleph Require Import Statements Timing Validation Survivor.

Theorem one_decision_holds : one_decision.
Proof.
  intros P coin A B X HP HA HB _ H1 H0. change (Admissible P) in HP.
  apply (decided_once coin X); eauto using decides_decided.
Qed.

Theorem one_prime_accepted_holds : one_prime_accepted.
Proof.
  intros P coin A B X Y HP HA HB [] [] Hcreator Hlevel HX HY. change (Admissible P) in HP.
  apply (decided_1_once coin (level X)); unfold prime_on; eauto using decides_decided.
Qed.

Theorem unseen_not_accepted_holds : unseen_not_accepted.
Proof.
  intros P coin A B X HP HA HB _ Hlacks Hquorum H1. change (Admissible P) in HP.
  apply (decided_once coin X); eauto using decides_decided, unseen_decided_0.
Qed.

Theorem timing_agrees_holds : timing_agrees.
Proof.
  intros P coin rules A B a b HP HA HB. change (Admissible P) in HP.
  destruct (settle_agrees coin rules A B HA HB a b 1 []) as [[rest H]|[rest H]];
    exists rest; auto.
Qed.

Theorem timing_agrees_under_rules_1_holds : timing_agrees_under_rules_1.
Proof. intros P coin σ. apply timing_agrees_holds. Qed.

Theorem timing_agrees_under_rules_2_holds : timing_agrees_under_rules_2.
Proof. intros P coin σ passed_over. apply timing_agrees_holds. Qed.

Theorem one_side_validated_holds : one_side_validated.
Proof. intros P U U' V V' HP. change (Admissible P) in HP. apply validated_once. Qed.

Theorem some_member_not_rejected_holds : some_member_not_rejected.
Proof.
  intros P coin A l HP HA Hquorum. change (Admissible P) in HP.
  assert (Hsettles : may_settle A l) by now split.
  destruct (survivor coin A l Hsettles) as (X & HX & Hsurvives). exists (creator X).
  split; [apply creator_is_member, HX | eauto using rejected_spec].
Qed.
