(** "Above" is a partial order, in which the units of a member that never forks are one chain. *)
From Coq Require Import Lia.
From Aleph Require Export Protocol.

(** Turns the boolean tests among the hypotheses into propositions. *)
Ltac reflect_tests := repeat match goal with
  | H : _ /\ _ |- _ => destruct H
  | H : _ && _ = true |- _ => apply andb_true_iff in H
  | H : negb _ = true |- _ => apply negb_true_iff in H
  | H : (_ =? _) = true |- _ => apply Nat.eqb_eq in H
  | H : (_ <? _) = true |- _ => apply Nat.ltb_lt in H
  | H : (_ <=? _) = true |- _ => apply Nat.leb_le in H
  | H : (_ =? _)%N = true |- _ => apply N.eqb_eq in H
  | H : (_ =? _)%N = false |- _ => apply N.eqb_neq in H
  | H : In _ (filter _ _) |- _ => apply filter_In in H
  end.

Lemma unit_induction (Q : Unit -> Prop) :
  (forall U, (forall V, (V < U)%N -> Q V) -> Q U) -> forall U, Q U.
Proof. exact (well_founded_ind N.lt_wf_0 Q). Qed.

Lemma among_spec Us U : among Us U = true <-> In U Us.
Proof.
  unfold among. rewrite existsb_exists. setoid_rewrite N.eqb_eq.
  split; [now intros (? & ? & ->) | eauto].
Qed.

(** A class, so that lemmas find the hypothesis by themselves. *)
Class Admissible (P : poset) : Prop := is_admissible : admissible = true.

Section Order.
  Context {P : poset} {HP : Admissible P}.

  Definition honest (member : nat) : Prop := ~ In member forkers.

  Lemma admissible_spec :
    1 <= members /\ (forall U, In U units -> well_formed U = true) /\ length forkers <= faulty.
  Proof.
    pose proof is_admissible as H. unfold admissible in H. reflect_tests.
    rewrite <- forallb_forall. auto.
  Qed.

  Lemma creator_is_member U : In U units -> creator U < members.
  Proof. intros H%admissible_spec. unfold well_formed in H. now reflect_tests. Qed.

  Lemma parent_is_earlier U V : In U units -> In V (parents U) -> (V < U)%N /\ In V units.
  Proof.
    intros HU HV. assert (V < U)%N.
    { apply admissible_spec in HU. unfold well_formed in HU. reflect_tests.
      rewrite forallb_forall in *. now apply N.ltb_lt; auto. }
    unfold units in *. rewrite in_numbers in *. lia.
  Qed.

  Lemma predecessor_spec U V : In U units -> predecessor U = Some V ->
    In V (parents U) /\ creator V = creator U /\ (V < U)%N /\ In V units.
  Proof.
    intros HU E. assert (In V (parents U)).
    { unfold predecessor in E. destruct (parents U); inversion E. now left. }
    split; [|split]; auto using parent_is_earlier.
    apply admissible_spec in HU. unfold well_formed in HU. rewrite E in HU. now reflect_tests.
  Qed.

  Lemma above_step U V : above U V = true <->
    In U units /\ In V units /\ (U = V \/ exists W, In W (parents U) /\ above W V = true).
  Proof.
    destruct (in_dec N.eq_dec U units) as [HU|HU].
    2: { unfold above at 1. now rewrite recursion_outside. }
    unfold above at 1.
    edestruct @recursion_step as (f & -> & Hf); [exact HU|]. fold above in Hf.
    destruct (in_dec N.eq_dec V units) as [HV|HV].
    2: { unfold remember. now rewrite recursion_outside. }
    rewrite remember_inside, orb_true_iff, N.eqb_eq, existsb_exists by assumption.
    assert (E : forall W, In W (parents U) -> f W = above W).
    { intros W HW. now apply Hf, parent_is_earlier. }
    split.
    - intros [?|(W & HW & H)]; [auto|]. rewrite E in H; eauto 7.
    - intros (_ & _ & [?|(W & HW & H)]); [auto|]. rewrite <- E in H; eauto.
  Qed.

  Lemma above_upper U V : above U V = true -> In U units.
  Proof. now intros ?%above_step. Qed.

  Lemma above_lower U V : above U V = true -> In V units.
  Proof. now intros ?%above_step. Qed.

  Lemma above_refl U : In U units -> above U U = true.
  Proof. intros. apply above_step. auto. Qed.

  Lemma above_parent U V : In U units -> In V (parents U) -> above U V = true.
  Proof.
    intros HU HV. destruct (parent_is_earlier U V HU HV). apply above_step. eauto 7 using above_refl.
  Qed.

  (** What passes from a unit to its parents passes to its whole cone. *)
  Lemma down_the_cone (Q : Unit -> Prop) :
    (forall U V, In U units -> In V (parents U) -> Q U -> Q V) ->
    forall U V, above U V = true -> Q U -> Q V.
  Proof.
    intros Hstep U. induction U as [U IH] using unit_induction.
    intros V (HU & _ & [<-|(W & HW & H)])%above_step HQ; [assumption|].
    apply (IH W); eauto. now apply parent_is_earlier.
  Qed.

  Lemma above_trans U V W : above U V = true -> above V W = true -> above U W = true.
  Proof.
    induction U as [U IH] using unit_induction.
    intros (HU & _ & [<-|(T & HT & H)])%above_step HW; [assumption|].
    apply above_step. repeat split; eauto using above_lower.
    right. exists T. split; [assumption|]. apply IH; auto. now apply parent_is_earlier.
  Qed.

  Lemma above_is_later U V : above U V = true -> (V <= U)%N.
  Proof.
    intros H. apply (down_the_cone (fun V => V <= U)%N) with (2 := H); [|lia].
    intros T W HT HW. destruct (parent_is_earlier T W HT HW). lia.
  Qed.

  Lemma in_cone U V : In V (cone U) <-> above U V = true.
  Proof.
    unfold cone. destruct (in_dec N.eq_dec U units) as [HU|HU].
    - rewrite remember_inside, filter_In by assumption. intuition eauto using above_lower.
    - unfold remember. rewrite recursion_outside by assumption.
      split; [easy | now intros ?%above_upper].
  Qed.

  Lemma in_between V U W : In W (between V U) <-> above V W = true /\ above W U = true.
  Proof. unfold between. now rewrite filter_In, in_cone. Qed.

  Lemma view_in_units view : is_view view = true -> incl view units.
  Proof.
    unfold is_view. rewrite forallb_forall. intros H U HU%H. reflect_tests. now apply among_spec.
  Qed.

  Lemma view_holds_cone view U V :
    is_view view = true -> above U V = true -> In U view -> In V view.
  Proof.
    unfold is_view. rewrite forallb_forall. intros H.
    apply (down_the_cone (fun V => In V view)). intros T W _ HW HT%H. reflect_tests.
    rewrite forallb_forall in *. apply among_spec. auto.
  Qed.

  Lemma in_creators Us member : In member (creators Us) <-> exists U, creator U = member /\ In U Us.
  Proof. unfold creators. now rewrite nodup_In, in_map_iff. Qed.

  Lemma in_forks U V : In (U, V) forks <-> In U units /\ In V units /\ fork U V = true.
  Proof. unfold forks. rewrite filter_In, in_prod_iff. tauto. Qed.

  Lemma fork_spec U V : fork U V = true <-> U <> V /\ creator U = creator V /\ height U = height V.
  Proof. unfold fork. rewrite !andb_true_iff, negb_true_iff, N.eqb_neq, !Nat.eqb_eq. tauto. Qed.

  Lemma height_step U : In U units ->
    height U = match predecessor U with Some V => height V + 1 | None => 0 end.
  Proof.
    intros HU. unfold height at 1. edestruct @recursion_step as (f & -> & Hf); [exact HU|].
    destruct (predecessor U) as [V|] eqn:E; [|reflexivity].
    rewrite Hf; [reflexivity | now apply predecessor_spec].
  Qed.

  Lemma chain_reaches U h : In U units -> h <= height U ->
    exists V, above U V = true /\ creator V = creator U /\ height V = h.
  Proof.
    induction U as [U IH] using unit_induction. intros HU Hh.
    destruct (Nat.eq_dec (height U) h); [eauto using above_refl|].
    pose proof (height_step U HU) as E. destruct (predecessor U) as [W|] eqn:EW; [|lia].
    destruct (predecessor_spec U W HU EW) as (? & <- & ? & ?).
    destruct (IH W) as (V & ? & ?); trivial; [lia|]. eauto using above_trans, above_parent.
  Qed.

  Lemma honest_by_height U V : In U units -> In V units -> creator U = creator V ->
    honest (creator U) -> height V <= height U -> above U V = true.
  Proof.
    intros HU HV Hc Hhonest Hh. destruct (chain_reaches U _ HU Hh) as (W & HW & ? & ?).
    destruct (N.eq_dec W V) as [<-|]; [assumption|]. destruct Hhonest.
    apply in_creators. exists W. split; [assumption|]. apply (in_map fst _ (W, V)), in_forks.
    rewrite fork_spec. repeat split; eauto using above_lower. congruence.
  Qed.

  Lemma honest_chain U V : In U units -> In V units -> creator U = creator V ->
    honest (creator U) -> above U V = true \/ above V U = true.
  Proof.
    intros HU HV Hc Hhonest. destruct (Nat.le_ge_cases (height V) (height U)).
    - left. now apply honest_by_height.
    - right. apply honest_by_height; congruence.
  Qed.
End Order.
