(** Two views never get different verdicts on a member, so they follow any walk the same way. *)
From Aleph Require Export Voting.

Definition prefix (xs ys : list Unit) : Prop := exists rest, xs ++ rest = ys.
Definition related (xs ys : list Unit) : Prop := prefix xs ys \/ prefix ys xs.

Lemma prefix_nil xs : prefix [] xs.
Proof. now exists xs. Qed.

Lemma related_app zs xs ys : related xs ys -> related (zs ++ xs) (zs ++ ys).
Proof. intros [[rest <-]|[rest <-]]; [left|right]; exists rest; now rewrite app_assoc. Qed.

Section Timing.
  Context {P : poset} {HP : Admissible P} (coin : Unit -> Unit -> bool).

  Definition may_settle (view : list Unit) (l : nat) : Prop :=
    is_view view = true /\ by_quorum (primes_on (l + 1) view) = true.

  Lemma accepted_spec view l member X : is_view view = true ->
    verdict_on coin view l member = Accepted X ->
    prime_on l X /\ creator X = member /\ decided coin X true.
  Proof.
    intros Hview. unfold verdict_on. destruct find as [Y|] eqn:E; [|now destruct forallb].
    intros [= ->]. apply find_some in E as [[(? & ? & ?)%in_primes_on ?%Nat.eqb_eq]%filter_In ?].
    repeat split; eauto using decides_decided. now apply (view_in_units view).
  Qed.

  (** A rejection also covers the member's candidates that the view lacks. *)
  Lemma rejected_spec view l X : may_settle view l ->
    verdict_on coin view l (creator X) = Rejected -> prime_on l X -> decided coin X false.
  Proof.
    intros [Hview Hquorum] H (_ & ? & <-).
    destruct (in_dec N.eq_dec X view); [|now apply (unseen_decided_0 coin view)].
    unfold verdict_on in H. destruct find; [easy|]. destruct forallb eqn:E; [|easy].
    rewrite forallb_forall in E. apply (decides_decided coin view), E; [assumption|].
    now rewrite filter_In, in_primes_on, Nat.eqb_eq.
  Qed.

  Lemma verdicts_agree A B l member : may_settle A l -> may_settle B l ->
    verdict_on coin A l member = Undecided \/ verdict_on coin B l member = Undecided \/
    verdict_on coin A l member = verdict_on coin B l member.
  Proof.
    intros HA HB.
    destruct (verdict_on coin A l member) as [X| |] eqn:EA,
      (verdict_on coin B l member) as [Y| |] eqn:EB; auto;
      try (apply accepted_spec in EA as (? & ? & ?); [|apply HA]);
      try (apply accepted_spec in EB as (? & ? & ?); [|apply HB]); subst member.
    - rewrite (decided_1_once coin l X Y); auto.
    - destruct (decided_once coin X); eauto using rejected_spec.
    - destruct (decided_once coin Y); eauto using rejected_spec.
  Qed.

  (** One view is still waiting, at a point that the other has reached. *)
  Definition behind (a b : list Unit * bool) : Prop := snd a = false /\ prefix (fst a) (fst b).

  Lemma walks_agree A B l w : may_settle A l -> may_settle B l ->
    let a := follow coin A l w in let b := follow coin B l w in a = b \/ behind a b \/ behind b a.
  Proof.
    intros HA HB. unfold behind. induction w as [|X next IH|member ? IHa ? IHr]; cbn [follow].
    - auto.
    - destruct (follow coin A l next), (follow coin B l next). cbn in *.
      destruct IH as [[= -> ->]|[[? [rest <-]]|[? [rest <-]]]]; [auto | right; left | right; right];
        (split; [assumption | now exists rest]).
    - destruct (verdicts_agree A B l member HA HB) as [->|[->| ->]]; cbn; auto using prefix_nil.
      destruct (verdict_on coin B l member); [apply IHa | apply IHr | auto].
  Qed.

  Lemma settle_agrees rules A B : is_view A = true -> is_view B = true -> forall a b l earlier,
    related (settle coin rules A a l earlier) (settle coin rules B b l earlier).
  Proof.
    intros HA HB. induction a as [|a IH]; [left; apply prefix_nil|].
    intros [|b] l earlier; [right; apply prefix_nil|]. cbn [settle].
    destruct (by_quorum (primes_on (l + 1) A)) eqn:QA; [|left; apply prefix_nil].
    destruct (by_quorum (primes_on (l + 1) B)) eqn:QB; [|right; apply prefix_nil].
    pose proof (walks_agree A B l (rules l earlier) (conj HA QA) (conj HB QB)) as H.
    destruct (follow coin A l _) as [Xs sa], (follow coin B l _) as [Ys sb].
    unfold behind in H. cbn in H. destruct H as [[= -> ->]|[[-> [rest <-]]|[-> [rest <-]]]].
    - apply related_app. destruct sb; [apply IH | left; apply prefix_nil].
    - rewrite <- app_assoc. apply related_app. left. apply prefix_nil.
    - rewrite <- app_assoc. apply related_app. right. apply prefix_nil.
  Qed.
End Timing.
