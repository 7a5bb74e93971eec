(** Decisions agree, because a decision leaves the later rounds only one value to propose. *)
From Coq Require Import Lia.
From Aleph Require Export Levels.

Lemma proposes_spec Π b U : proposes Π b U = true <-> Π U = Some b.
Proof. unfold proposes. destruct (Π U) as [[]|], b; cbn; split; congruence. Qed.

Lemma existsb_as_filter {A} (test : A -> bool) xs :
  existsb test xs = match filter test xs with [] => false | _ => true end.
Proof. induction xs as [|x xs]; cbn; [|destruct (test x)]; auto. Qed.

(** Exist finds b if some unit proposes it, and no 1 takes precedence. *)
Lemma exist_finds Π Us U b : In U Us -> Π U = Some b ->
  (forall V, In V Us -> Π V = Some true -> b = true) -> exist Π Us = Some b.
Proof.
  intros HU Hb%proposes_spec Hones. unfold exist.
  assert (Hsome : existsb (proposes Π b) Us = true) by (apply existsb_exists; eauto).
  destruct (existsb (proposes Π true) Us) eqn:E.
  - apply existsb_exists in E as (V & ? & ?%proposes_spec). now rewrite (Hones V).
  - destruct b; [congruence | now rewrite Hsome].
Qed.

Section Voting.
  Context {P : poset} {HP : Admissible P} (coin : Unit -> Unit -> bool).
  Notation Π := (proposal coin).

  Lemma sup_maj_has_quorum f Us b :
    sup_maj f Us = Some b -> by_quorum (filter (proposes f b) Us) = true.
  Proof. unfold sup_maj. do 2 (destruct by_quorum eqn:? at 1; [congruence|]). easy. Qed.

  Lemma sup_maj_unanimous f Us b :
    by_quorum Us = true -> (forall U, In U Us -> f U = Some b) -> sup_maj f Us = Some b.
  Proof.
    intros Hquorum Hall. assert (Hb : by_quorum (filter (proposes f b) Us) = true).
    { apply (quorum_grows _ _ Hquorum). intros U ?. rewrite filter_In, proposes_spec. auto. }
    unfold sup_maj. destruct b; rewrite Hb; [reflexivity|].
    destruct (by_quorum (filter (proposes f true) Us)) eqn:E; [|reflexivity].
    apply quorum_not_empty in E as (U & [?%Hall ?%proposes_spec]%filter_In). congruence.
  Qed.

  Lemma proposal_step X r U : prime_on (level X + r + 1) U -> Π X U = propose coin X (Π X) U.
  Proof.
    intros HU. pose proof HU as (Hunit & Hprime & Hl). unfold proposal at 1.
    edestruct @recursion_step as (f & -> & Hf); [exact Hunit|]. fold (Π X) in Hf.
    rewrite Hprime, (proj2 (Nat.ltb_lt _ _)) by lia. cbn [andb].
    assert (E : forall b, filter (proposes f b) (ancestors U) = filter (proposes (Π X) b) (ancestors U)).
    { intros b. apply filter_ext_in. intros V ((_ & _ & ?) & ?%above_is_later & _)%(in_ancestors _ U V HU).
      unfold proposes. rewrite Hf; [reflexivity|]. assert (V <> U) by (intros ->; lia). lia. }
    unfold propose, exist, sup_maj. now rewrite !existsb_as_filter, !E.
  Qed.

  Lemma first_round X U : prime_on (level X + 1) U ->
    Π X U = Some (among (ancestors U) X && negb (above_rival U X)).
  Proof.
    intros HU. rewrite (proposal_step X 0) by now rewrite Nat.add_0_r.
    unfold propose. destruct HU as (_ & _ & ->). now replace (level X + 1 - level X) with 1 by lia.
  Qed.

  Lemma later_round X r U : 1 <= r -> prime_on (level X + r + 1) U -> Π X U =
    if r =? 1 then exist (Π X) (ancestors U)
    else if (r + 1) mod 3 =? 1 then
      match exist (Π X) (ancestors U) with Some b => Some b | None => Some (coin X U) end
    else sup_maj (Π X) (ancestors U).
  Proof.
    intros Hr HU. rewrite (proposal_step X r U HU). unfold propose. destruct HU as (_ & _ & ->).
    replace (level X + r + 1 - level X) with (r + 1) by lia.
    destruct (Nat.eqb_spec (r + 1) 1), (Nat.eqb_spec (r + 1) 2), (Nat.eqb_spec r 1); trivial; lia.
  Qed.

  Definition unanimous (X : Unit) (r : nat) (b : bool) : Prop :=
    forall U, prime_on (level X + r) U -> Π X U = Some b.

  Lemma unanimity_lasts X r r' b : 1 <= r <= r' -> unanimous X r b -> unanimous X r' b.
  Proof.
    intros [Hr Hle] H. induction Hle as [|r' Hle IH]; [assumption|]. intros U HU.
    replace (level X + S r') with (level X + r' + 1) in HU by lia.
    pose proof (ancestors_are_quorum _ U HU) as Hquorum.
    assert (Hall : forall V, In V (ancestors U) -> Π X V = Some b) by eauto using ancestor_is_prime.
    destruct (quorum_not_empty _ Hquorum) as (V & HV).
    rewrite (later_round X r' U), (exist_finds _ _ V b), (sup_maj_unanimous _ _ b); auto; try lia.
    - now destruct (r' =? 1), ((r' + 1) mod 3 =? 1).
    - intros W ?%Hall. congruence.
  Qed.

  (** In rounds 3, 6, 9, … no two primes propose different values. *)
  Lemma one_value X r U V b c : 1 <= r -> r mod 3 = 0 ->
    prime_on (level X + r) U -> prime_on (level X + r) V -> Π X U = Some b -> Π X V = Some c -> b = c.
  Proof.
    intros Hr Hmod HU HV. assert (3 <= r) by (destruct r as [|[|[|]]]; cbn in Hmod; lia).
    replace (level X + r) with (level X + (r - 1) + 1) in * by lia.
    rewrite (later_round X (r - 1) U), (later_round X (r - 1) V) by (assumption || lia).
    rewrite Nat.sub_add, Hmod, (proj2 (Nat.eqb_neq (r - 1) 1)) by lia. cbn [Nat.eqb].
    intros Hb%sup_maj_has_quorum Hc%sup_maj_has_quorum.
    destruct (prime_quorums_overlap (level X + (r - 1)) _ _ Hb Hc) as (W & ? & ?).
    1,2: intros W []%filter_In; eauto using ancestor_is_prime.
    reflect_tests. rewrite proposes_spec in *. congruence.
  Qed.

  Definition quorum_in_round (X : Unit) (r : nat) (Q : Unit -> Prop) : Prop :=
    exists Us, by_quorum Us = true /\ forall U, In U Us -> prime_on (level X + r) U /\ Q U.

  Lemma ancestor_in_quorum X r Q U : quorum_in_round X r Q -> prime_on (level X + r + 1) U ->
    exists V, In V (ancestors U) /\ prime_on (level X + r) V /\ Q V.
  Proof.
    intros (Us & Hquorum & HUs) HU.
    destruct (prime_quorums_overlap (level X + r) _ _ (ancestors_are_quorum _ U HU) Hquorum)
      as (V & ? & ?); eauto using ancestor_is_prime.
    apply HUs.
  Qed.

  Lemma someone_in_quorum X r Q : quorum_in_round X r Q -> exists U, prime_on (level X + r) U /\ Q U.
  Proof. intros (Us & [U ?]%quorum_not_empty & ?). eauto. Qed.

  (** The three rows of the table of decisions, without the view that saw the quorum. *)
  Inductive decided (X : Unit) : bool -> Prop :=
  | decided_1_at_once : quorum_in_round X 1 (fun U => Π X U = Some true) -> decided X true
  | decided_0_at_once : quorum_in_round X 1 (fun U => above U X = false) -> decided X false
  | decided_later r b : 1 <= r -> r mod 3 = 0 ->
      quorum_in_round X r (fun U => Π X U = Some b) -> decided X b.

  Lemma decides_decided view X b :
    is_view view = true -> decides coin view X b = true -> decided X b.
  Proof.
    intros Hview%view_in_units (l & _ & [Hl%Nat.ltb_lt Hquorum]%andb_true_iff)%existsb_exists.
    assert (H : forall Q : Unit -> Prop,
      (forall U, level U = l -> counts_for X (Π X) b U = true -> Q U) ->
      quorum_in_round X (l - level X) Q).
    { intros Q HQ. eexists. split; [exact Hquorum|]. intros U ?%in_primes_on. reflect_tests.
      repeat split; auto. lia. }
    unfold counts_for in H. destruct (Nat.eq_dec (l - level X) 1) as [E|E].
    - rewrite E in H. destruct b; [apply decided_1_at_once | apply decided_0_at_once];
        apply H; intros U ->; rewrite E; [apply proposes_spec | apply negb_true_iff].
    - apply Nat.eqb_neq in E.
      assert (Hq : quorum_in_round X (l - level X) (fun _ => (l - level X) mod 3 = 0)).
      { apply H. intros U ->. rewrite E. intros ?. now reflect_tests. }
      apply someone_in_quorum in Hq as (_ & _ & ?).
      apply (decided_later X (l - level X)); [lia | assumption |].
      apply H. intros U ->. rewrite E. intros ?. reflect_tests. now apply proposes_spec.
  Qed.

  Lemma ones_carry_round_2 X :
    (forall U, prime_on (level X + 1 + 1) U -> exists V, In V (ancestors U) /\ Π X V = Some true) ->
    unanimous X 2 true.
  Proof.
    intros H U HU. replace (level X + 2) with (level X + 1 + 1) in HU by lia.
    destruct (H U HU) as (V & ? & ?). rewrite (later_round X 1 U) by auto.
    now apply (exist_finds _ _ V).
  Qed.

  Lemma unseen_gets_zeros X : quorum_in_round X 1 (fun U => above U X = false) -> unanimous X 1 false.
  Proof.
    intros (Us & Hquorum & HUs) U HU. rewrite first_round by assumption.
    destruct (among (ancestors U) X) eqn:E; [|reflexivity].
    apply among_spec in E. now apply (unseen_is_no_ancestor X Us U) in E.
  Qed.

  Lemma quorum_carries_next_round X r b : 1 <= r -> r mod 3 = 0 ->
    quorum_in_round X r (fun U => Π X U = Some b) -> unanimous X (r + 1) b.
  Proof.
    intros Hr Hmod Hquorum U HU. rewrite Nat.add_assoc in HU.
    destruct (ancestor_in_quorum X r _ U Hquorum HU) as (V & ? & ? & ?).
    rewrite (later_round X r U), (exist_finds _ _ V b); auto.
    - rewrite <- Nat.add_mod_idemp_l, Hmod by lia. now destruct (r =? 1).
    - intros W ? ?. apply (one_value X r V W); eauto using ancestor_is_prime.
  Qed.

  (** After a decision, rounds 3, 6, 9, … that are not earlier hold no other value. *)
  Lemma later_quorums_agree X r r' b c : 1 <= r <= r' -> r mod 3 = 0 ->
    quorum_in_round X r (fun U => Π X U = Some b) ->
    quorum_in_round X r' (fun U => Π X U = Some c) -> b = c.
  Proof.
    intros Hr Hmod Hb (V & HV & Hc)%someone_in_quorum. destruct (Nat.eq_dec r r') as [<-|].
    - apply someone_in_quorum in Hb as (U & ? & ?). now apply (one_value X r U V).
    - apply quorum_carries_next_round, (unanimity_lasts X _ r') in Hb; try lia.
      rewrite Hb in Hc; congruence.
  Qed.

  Lemma zeros_exclude_1 X : unanimous X 1 false -> ~ decided X true.
  Proof.
    intros Hzeros H.
    assert (exists r, 1 <= r /\ quorum_in_round X r (fun U => Π X U = Some true))
      as (r & ? & (U & ? & E)%someone_in_quorum) by (inversion H; eauto).
    now rewrite (unanimity_lasts X 1 r false) in E.
  Qed.

  Lemma ones_exclude_later_0 X r : unanimous X 2 true -> 1 <= r -> r mod 3 = 0 ->
    ~ quorum_in_round X r (fun U => Π X U = Some false).
  Proof.
    intros Hones Hr Hmod (U & ? & E)%someone_in_quorum.
    assert (r <> 1) by now intros ->. rewrite (unanimity_lasts X 2 r true) in E; easy || lia.
  Qed.

  Lemma decided_once X : decided X true -> decided X false -> False.
  Proof.
    intros H1 H0. inversion H0 as [|Hunseen|r ? Hr Hmod Hzeros].
    { now apply (zeros_exclude_1 X (unseen_gets_zeros X Hunseen)). }
    inversion H1 as [Hones| |r' ? Hr' Hmod' Hones].
    - apply (ones_exclude_later_0 X r); trivial. apply ones_carry_round_2. intros U HU.
      destruct (ancestor_in_quorum X 1 _ U Hones HU) as (V & ? & _ & ?). eauto.
    - destruct (Nat.le_ge_cases r r').
      + now enough (false = true); [|apply (later_quorums_agree X r r')].
      + now enough (true = false); [|apply (later_quorums_agree X r' r)].
  Qed.

  (** Of two rivals, only one gets any 1 in the first round. *)
  Lemma decided_1_once l X Y : prime_on l X -> prime_on l Y -> creator X = creator Y ->
    decided X true -> decided Y true -> X = Y.
  Proof.
    intros HX HY Hc DX DY. destruct (N.eq_dec X Y) as [|Hne]; [assumption | exfalso].
    pose proof HX as (_ & _ & EX). pose proof HY as (_ & _ & EY).
    apply (zeros_exclude_1 X); [|assumption]. intros U HU. rewrite first_round by assumption.
    destruct (_ && _) eqn:E1; [exfalso | reflexivity].
    apply (zeros_exclude_1 Y); [|assumption]. intros V HV. rewrite first_round by assumption.
    destruct (among (ancestors V) Y && _) eqn:E2; [exfalso | reflexivity].
    rewrite andb_true_iff, among_spec, negb_true_iff, <- not_true_iff_false, above_rival_spec in E1, E2.
    destruct E1 as [? NX], E2 as [? NY]. rewrite EX in NX. rewrite EY in NY.
    destruct (one_sees_both U X V Y) as [[]|[]]; eauto 7 using ancestor_is_high_below.
  Qed.

  Lemma unseen_decided_0 view X : is_view view = true -> ~ In X view ->
    by_quorum (primes_on (level X + 1) view) = true -> decided X false.
  Proof.
    intros Hview Hlacks Hquorum. apply decided_0_at_once. eexists. split; [exact Hquorum|].
    intros U (? & ? & ?)%in_primes_on. repeat split; trivial.
    - now apply (view_in_units view).
    - apply not_true_iff_false. eauto using view_holds_cone.
  Qed.
End Voting.
