(** Levels, primes, and the quorum of prime ancestors that every prime has. *)
From Coq Require Import Lia.
From Aleph Require Export Quorums.

Section Levels.
  Context {P : poset} {HP : Admissible P}.

  Definition prime_on (l : nat) (U : Unit) : Prop := In U units /\ prime U = true /\ level U = l.

  Lemma in_primes_on l Us U : In U (primes_on l Us) <-> In U Us /\ prime U = true /\ level U = l.
  Proof. unfold primes_on. rewrite !filter_In, Nat.eqb_eq. tauto. Qed.

  Definition highest_parent (U : Unit) : nat := list_max (map level (parents U)).

  Definition rises (U : Unit) : bool := by_quorum (filter (high_above U)
    (filter (fun V => negb (V =? U)%N && (level V =? highest_parent U)) (cone U))).

  Lemma level_step U : In U units -> level U =
    match parents U with [] => 0 | _ => if rises U then highest_parent U + 1 else highest_parent U end.
  Proof.
    intros HU. unfold level at 1. edestruct @recursion_step as (f & -> & Hf); [exact HU|].
    fold level in Hf. cbv zeta.
    rewrite (map_ext_in f level) by (intros; now apply Hf, parent_is_earlier).
    fold (highest_parent U). unfold rises. erewrite (filter_ext_in _ _ (cone U)); [reflexivity|].
    intros V ?%in_cone%above_is_later. cbv beta.
    destruct (N.eqb_spec V U); [reflexivity|]. rewrite Hf by lia. reflexivity.
  Qed.

  Lemma parent_not_higher U V : In V (parents U) -> level V <= highest_parent U.
  Proof.
    intros H%(in_map level). revert H. generalize (level V).
    apply Forall_forall, list_max_le. reflexivity.
  Qed.

  Lemma level_grows U V : above U V = true -> level V <= level U.
  Proof.
    intros H. apply (down_the_cone (fun V => level V <= level U)) with (2 := H); [|lia].
    intros T W HT HW. pose proof (parent_not_higher T W HW). rewrite (level_step T HT).
    destruct (parents T); [easy|]. destruct (rises T); lia.
  Qed.

  Lemma prime_below U : In U units ->
    exists X, prime_on (level U) X /\ above U X = true /\ creator X = creator U.
  Proof.
    induction U as [U IH] using unit_induction. intros HU.
    destruct (prime U) eqn:Hprime; [exists U; unfold prime_on; auto using above_refl|].
    unfold prime in Hprime. destruct (predecessor U) as [V|] eqn:E; [|easy].
    destruct (predecessor_spec U V HU E) as (HV%above_parent & <- & ? & ?); [|assumption].
    apply Nat.ltb_ge in Hprime. pose proof (level_grows U V HV).
    replace (level U) with (level V) by lia.
    destruct (IH V) as (X & ? & ? & ?); eauto using above_trans.
  Qed.

  (** An honest prime is below all that its creator makes on its level or later. *)
  Lemma honest_prime_is_first l X U : prime_on l X -> In U units -> creator X = creator U ->
    honest (creator X) -> l <= level U -> above U X = true.
  Proof.
    intros (HX & Hprime & <-) HU Hc Hhonest Hl.
    destruct (le_lt_dec (height X) (height U)) as [|Hh]; [apply honest_by_height; congruence|].
    rewrite (height_step X HX) in Hh. unfold prime in Hprime.
    destruct (predecessor X) as [V|] eqn:E; [|lia].
    destruct (predecessor_spec X V HX E) as (_ & ? & _ & ?). reflect_tests.
    enough (level U <= level V) by lia. apply level_grows, honest_by_height; congruence || lia.
  Qed.

  Lemma honest_prime_is_unique l X Y :
    prime_on l X -> prime_on l Y -> creator X = creator Y -> honest (creator X) -> X = Y.
  Proof.
    intros HX HY Hc Hhonest. pose proof HX as (? & _ & ?). pose proof HY as (? & _ & ?).
    apply N.le_antisymm; apply above_is_later, (honest_prime_is_first l); congruence || lia.
  Qed.

  Lemma prime_quorums_overlap l Us Vs : by_quorum Us = true -> by_quorum Vs = true ->
    (forall U, In U Us -> prime_on l U) -> (forall V, In V Vs -> prime_on l V) ->
    exists U, In U Us /\ In U Vs.
  Proof.
    intros HU HV HUs HVs. destruct (quorums_overlap Us Vs HU HV) as (U & V & ? & ? & ? & ?).
    - now intros U []%HUs.
    - now intros V []%HVs.
    - exists U. split; [assumption|]. rewrite (honest_prime_is_unique l U V); auto.
  Qed.

  Lemma above_rival_spec U X : above_rival U X = true <->
    exists Y, above U Y = true /\ prime_on (level X) Y /\ Y <> X /\ creator Y = creator X.
  Proof.
    unfold above_rival, prime_on. rewrite existsb_exists.
    split; intros [Y H]; exists Y; revert H;
      rewrite in_primes_on, in_cone, andb_true_iff, negb_true_iff, N.eqb_neq, Nat.eqb_eq;
      intuition eauto using above_lower.
  Qed.

  Lemma timely_spec X W : timely X W = true <->
    level W = level X \/ (prime W = true /\ level W = level X + 1).
  Proof. unfold timely. now rewrite orb_true_iff, andb_true_iff, !Nat.eqb_eq. Qed.

  Lemma in_ancestors l U X : prime_on (l + 1) U -> In X (ancestors U) <->
    prime_on l X /\ above U X = true /\ by_quorum (filter (timely X) (between U X)) = true.
  Proof.
    intros (HU & Hprime & Hl). unfold ancestors. rewrite remember_inside by assumption.
    rewrite Hprime, Hl, Nat.add_sub, (leb_correct 1) by lia. cbn [andb].
    rewrite filter_In, in_primes_on, in_cone. unfold prime_on. intuition eauto using above_lower.
  Qed.

  Lemma ancestor_is_prime l U X : prime_on (l + 1) U -> In X (ancestors U) -> prime_on l X.
  Proof. now intros HU ?%(in_ancestors l U X HU). Qed.

  Lemma ancestor_is_high_below l U X :
    prime_on (l + 1) U -> In X (ancestors U) -> high_above U X = true.
  Proof.
    intros HU (_ & _ & H)%(in_ancestors l U X HU). apply (quorum_grows _ _ H), incl_filter.
  Qed.

  (** Below any unit lies one that reached its level by rising. *)
  Lemma riser_below l U : In U units -> level U = l + 1 ->
    exists V, above U V = true /\ level V = l + 1 /\ highest_parent V = l /\ rises V = true.
  Proof.
    induction U as [U IH] using unit_induction. intros HU Hl. pose proof (level_step U HU) as E.
    assert (Hparent : highest_parent U = l + 1 -> exists W, In W (parents U) /\ level W = l + 1).
    { unfold highest_parent, list_max. clear. induction (parents U) as [|W Ws IH]; cbn; [lia|].
      intros H. destruct (Nat.eq_dec (level W) (l + 1)); [eauto|].
      destruct IH as (? & ? & ?); [lia | eauto]. }
    destruct (parents U) eqn:EU in E; [lia|]. destruct (rises U) eqn:Hrises.
    - exists U. repeat split; auto using above_refl. lia.
    - destruct Hparent as (W & HW & ?); [lia|]. destruct (parent_is_earlier U W HU HW).
      destruct (IH W) as (V & ? & ?); eauto using above_trans, above_parent.
  Qed.

  Lemma ancestors_are_quorum l U : prime_on (l + 1) U -> by_quorum (ancestors U) = true.
  Proof.
    intros HU. destruct (riser_below l U) as (V & HUV & HV & Hhighest & Hrises); try apply HU.
    assert (Hprime : prime V = true).
    { unfold prime. destruct (predecessor V) as [W|] eqn:E; [|reflexivity].
      apply predecessor_spec in E as (?%parent_not_higher & _); eauto using above_lower.
      apply Nat.ltb_lt. lia. }
    apply (quorum_by_creators _ _ Hrises).
    intros Y [[HY%in_cone [_ Hl%Nat.eqb_eq]%andb_true_iff]%filter_In Hhigh]%filter_In.
    destruct (prime_below Y) as (X & HX & HYX & ?); [eauto using above_lower|].
    rewrite Hl, Hhighest in HX. exists X. split; [assumption|].
    apply (in_ancestors l U X HU). split; [assumption|]. split; [eauto using above_trans|].
    (* Between X and V lie only units of X's level and the prime V, so all support is timely. *)
    apply (quorum_grows _ _ Hhigh). intros W [HVW HWY]%in_between.
    rewrite filter_In, in_between, timely_spec. split; [eauto using above_trans|].
    destruct HX as (_ & _ & ->).
    apply above_step in HVW as (_ & _ & [<-|(T & ?%parent_not_higher & ?%level_grows)]); [auto|].
    apply level_grows in HWY. lia.
  Qed.

  (** A timely supporter's next-level prime is above X, so X cannot have both quorums. *)
  Lemma unseen_is_no_ancestor X Us U : by_quorum Us = true ->
    (forall V, In V Us -> prime_on (level X + 1) V /\ above V X = false) ->
    prime_on (level X + 1) U -> ~ In X (ancestors U).
  Proof.
    intros Hquorum HUs HU (_ & _ & Hsupport)%(in_ancestors _ U X HU).
    destruct (quorums_overlap _ _ Hsupport Hquorum) as (W & V & HW & [HV Hunseen]%HUs & Hc & Hhonest).
    - intros W [[]%in_between _]%filter_In. eauto using above_lower.
    - now intros V [[] _]%HUs.
    - apply filter_In in HW as [[_ HWX]%in_between Htimely%timely_spec].
      pose proof (above_upper W X HWX) as HW.
      enough (HVW : above V W = true) by now rewrite (above_trans V W X) in Hunseen.
      pose proof HV as (? & _ & ?). destruct Htimely as [?|[]].
      + destruct (honest_chain W V) as [?%level_grows|]; trivial. lia.
      + apply (honest_prime_is_first (level X + 1)); unfold prime_on; auto. lia.
  Qed.
End Levels.
