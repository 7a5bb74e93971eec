(** Two quorums share an honest member. *)
From Coq Require Import Lia.
From Aleph Require Export Order.

Lemma lists_meet {A} (eq_dec : forall a b : A, {a = b} + {a <> b}) (all xs ys : list A) :
  NoDup xs -> NoDup ys -> incl xs all -> incl ys all -> length all < length xs + length ys ->
  exists a, In a xs /\ In a ys.
Proof.
  intros Hxs. revert ys. induction Hxs as [|x xs Hx Hxs IH]; intros ys Hys Hxa Hya Hlength.
  - pose proof (NoDup_incl_length Hys Hya). cbn in Hlength. lia.
  - destruct (in_dec eq_dec x ys); [exists x; cbn; auto|]. apply incl_cons_inv in Hxa as [].
    destruct (IH (x :: ys)) as (a & ? & [<-|?]); auto using NoDup_cons, incl_cons.
    + cbn in *. lia.
    + contradiction.
    + exists a. cbn. auto.
Qed.

Lemma filter_splits {A} (test : A -> bool) xs :
  length (filter test xs) + length (filter (fun x => negb (test x)) xs) = length xs.
Proof. induction xs as [|x xs]; cbn; [|destruct (test x); cbn]; lia. Qed.

Section Quorums.
  Context {P : poset} {HP : Admissible P}.

  (** The one place where the size of a quorum matters. *)
  Lemma quorum_is_large : members + length forkers < 2 * quorum.
  Proof.
    destruct admissible_spec as (? & _ & H). unfold faulty in H. unfold quorum.
    pose proof (Nat.mul_div_le (members - 1) 3).
    pose proof (Nat.mul_succ_div_gt (2 * members + 2) 3). lia.
  Qed.

  Definition is_forker (member : nat) : bool := existsb (Nat.eqb member) forkers.
  Definition honest_of : list nat -> list nat := filter (fun member => negb (is_forker member)).

  Lemma is_forker_spec member : is_forker member = true <-> In member forkers.
  Proof.
    unfold is_forker. rewrite existsb_exists. setoid_rewrite Nat.eqb_eq.
    split; [now intros (? & ? & ->) | eauto].
  Qed.

  Lemma not_forker_spec member : negb (is_forker member) = true <-> honest member.
  Proof. unfold honest. now rewrite negb_true_iff, <- is_forker_spec, not_true_iff_false. Qed.

  Lemma in_honest_of ms member : In member (honest_of ms) <-> In member ms /\ honest member.
  Proof. unfold honest_of. now rewrite filter_In, not_forker_spec. Qed.

  (** A quorum holds more than half of the honest members. *)
  Lemma honest_majority Us : by_quorum Us = true ->
    length (honest_of (seq 0 members)) < 2 * length (honest_of (creators Us)).
  Proof.
    intros H%Nat.leb_le. pose proof quorum_is_large.
    pose proof (filter_splits is_forker (creators Us)).
    pose proof (filter_splits is_forker (seq 0 members)) as Hall. rewrite seq_length in Hall.
    assert (length (filter is_forker (creators Us)) <= length forkers).
    { apply NoDup_incl_length; [apply NoDup_filter, NoDup_nodup|].
      now intros m [_ ?%is_forker_spec]%filter_In. }
    assert (length forkers <= length (filter is_forker (seq 0 members))).
    { apply NoDup_incl_length; [apply NoDup_nodup|]. intros m Hm.
      rewrite filter_In, is_forker_spec, in_seq. split; [|assumption].
      apply in_creators in Hm as (? & <- & ([U V] & <- & (HU%creator_is_member & _)%in_forks)%in_map_iff).
      cbn. lia. }
    unfold honest_of. lia.
  Qed.

  Lemma honest_creators_are_members Us :
    incl Us units -> incl (honest_of (creators Us)) (honest_of (seq 0 members)).
  Proof.
    intros H m. rewrite !in_honest_of, in_creators, in_seq.
    intros [(U & <- & ?%H%creator_is_member) ?]. split; [lia | assumption].
  Qed.

  Lemma quorums_overlap Us Vs :
    by_quorum Us = true -> by_quorum Vs = true -> incl Us units -> incl Vs units ->
    exists U V, In U Us /\ In V Vs /\ creator U = creator V /\ honest (creator U).
  Proof.
    intros HU%honest_majority HV%honest_majority HUs HVs.
    destruct (lists_meet Nat.eq_dec (honest_of (seq 0 members))
      (honest_of (creators Us)) (honest_of (creators Vs))) as (m & Hu & Hv);
      try apply NoDup_filter, NoDup_nodup; auto using honest_creators_are_members; [lia|].
    rewrite in_honest_of, in_creators in Hu, Hv.
    destruct Hu as [(U & <- & ?) ?], Hv as [(V & ? & ?) _]. eauto 7.
  Qed.

  Lemma quorum_not_empty Us : by_quorum Us = true -> exists U, In U Us.
  Proof. intros H%honest_majority. destruct Us as [|U]; [cbn in H; lia | exists U; now left]. Qed.

  Lemma quorum_by_creators Us Vs : by_quorum Us = true ->
    (forall U, In U Us -> exists V, creator V = creator U /\ In V Vs) -> by_quorum Vs = true.
  Proof.
    intros H%Nat.leb_le Hsub. apply Nat.leb_le. etransitivity; [exact H|].
    apply NoDup_incl_length; [apply NoDup_nodup|].
    intros m (U & <- & ?)%in_creators. apply in_creators. auto.
  Qed.

  Lemma quorum_grows Us Vs : by_quorum Us = true -> incl Us Vs -> by_quorum Vs = true.
  Proof. intros H Hsub. apply (quorum_by_creators Us); eauto. Qed.

  (** If V is high above U and V' is high above U', one of the two is above both. *)
  Lemma one_sees_both V U V' U' : high_above V U = true -> high_above V' U' = true ->
    (above V U = true /\ above V U' = true) \/ (above V' U = true /\ above V' U' = true).
  Proof.
    intros H H'. destruct (quorums_overlap _ _ H H') as (W & W' & []%in_between & []%in_between & []).
    1,2: intros W []%in_between; eauto using above_lower.
    destruct (honest_chain W W'); eauto using above_lower; [left|right]; eauto using above_trans.
  Qed.
End Quorums.
