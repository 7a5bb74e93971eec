(** Some candidate of each level is never decided 0. Each honest first-round voter gives a 1 to most
    honest candidates, so by counting, one candidate gets a 1 from a voter in every quorum. *)
From Coq Require Import Lia.
From Aleph Require Export Timing.

Lemma count_both_ways {A} (likes : A -> A -> bool) voters candidates :
  list_sum (map (fun V => length (filter (likes V) candidates)) voters) =
  list_sum (map (fun X => length (filter (fun V => likes V X) voters)) candidates).
Proof.
  unfold list_sum. induction voters as [|V voters IH]; cbn; [now induction candidates|].
  rewrite IH. clear IH. induction candidates as [|X]; cbn; [|destruct (likes V X); cbn]; lia.
Qed.

Lemma sum_at_least {A} (f : A -> nat) xs n :
  (forall x, In x xs -> n <= f x) -> length xs * n <= list_sum (map f xs).
Proof.
  unfold list_sum. rewrite <- Forall_forall. induction 1; cbn; lia.
Qed.

Lemma some_above_average {A} (f : A -> nat) xs n :
  length xs * n < list_sum (map f xs) -> exists x, In x xs /\ n < f x.
Proof.
  unfold list_sum. induction xs as [|x xs IH]; cbn; [lia|]. intros H.
  destruct (lt_dec n (f x)); [eauto|]. destruct IH as (? & ? & ?); [lia | eauto].
Qed.

Section Survivor.
  Context {P : poset} {HP : Admissible P} (coin : Unit -> Unit -> bool).

  Let honest_count := length (honest_of (seq 0 members)).
  Let majority := honest_count / 2 + 1.

  Definition honest_primes (l : nat) : list Unit :=
    nodup N.eq_dec (filter (fun U => negb (is_forker (creator U))) (primes_on l units)).

  Lemma in_honest_primes l U : In U (honest_primes l) <-> prime_on l U /\ honest (creator U).
  Proof. unfold honest_primes. now rewrite nodup_In, filter_In, in_primes_on, not_forker_spec. Qed.

  Lemma few_honest_primes l : length (honest_primes l) < 2 * majority.
  Proof.
    enough (length (honest_primes l) <= honest_count).
    { pose proof (Nat.mul_succ_div_gt honest_count 2). unfold majority. lia. }
    rewrite <- (map_length creator). apply NoDup_incl_length.
    - pose proof (fun U => proj1 (in_honest_primes l U)) as H.
      assert (Hdistinct : NoDup (honest_primes l)) by apply NoDup_nodup.
      induction Hdistinct as [|U Us HU _ IH]; constructor; [|auto using in_cons].
      intros (V & ? & HV)%in_map_iff. destruct (H U), (H V); auto using in_eq, in_cons.
      now rewrite (honest_prime_is_unique l V U) in HV.
    - intros m (U & <- & [[?%creator_is_member _] ?]%in_honest_primes)%in_map_iff.
      rewrite in_honest_of, in_seq. split; [lia | assumption].
  Qed.

  Lemma many_honest_primes l Us : by_quorum Us = true -> (forall U, In U Us -> prime_on l U) ->
    majority <= length (filter (among Us) (honest_primes l)).
  Proof.
    intros H%honest_majority HUs. fold honest_count in H.
    enough (length (honest_of (creators Us)) <= length (filter (among Us) (honest_primes l))).
    { pose proof (Nat.mul_div_le honest_count 2). unfold majority. lia. }
    rewrite <- (map_length creator). apply NoDup_incl_length; [apply NoDup_filter, NoDup_nodup|].
    intros m [(U & <- & ?)%in_creators ?]%in_honest_of. apply in_map.
    rewrite filter_In, in_honest_primes, among_spec. auto.
  Qed.

  Lemma popular_candidate l Us : by_quorum Us = true -> (forall U, In U Us -> prime_on (l + 1) U) ->
    exists X, In X (honest_primes l) /\
    forall Vs, by_quorum Vs = true -> (forall V, In V Vs -> prime_on (l + 1) V) ->
    exists V, In V Vs /\ In X (ancestors V).
  Proof.
    intros Hquorum HUs. set (voters := honest_primes (l + 1)).
    assert (majority <= length voters).
    { pose proof (many_honest_primes _ _ Hquorum HUs).
      pose proof (filter_splits (among Us) voters). subst voters. lia. }
    destruct (some_above_average (fun X => length (filter (fun V => among (ancestors V) X) voters))
      (honest_primes l) (length voters - majority)) as (X & HX & Hvotes).
    - rewrite <- (count_both_ways (fun V => among (ancestors V))).
      apply Nat.lt_le_trans with (length voters * majority).
      + pose proof (few_honest_primes l). pose proof (few_honest_primes (l + 1)) as Hfew.
        fold voters in Hfew. clearbody majority voters. nia.
      + apply sum_at_least. intros V [HV _]%in_honest_primes.
        apply many_honest_primes; eauto using ancestors_are_quorum, ancestor_is_prime.
    - exists X. split; [assumption|]. intros Vs HVs Hprimes.
      pose proof (many_honest_primes _ _ HVs Hprimes) as Hmany. fold voters in Hmany.
      destruct (lists_meet N.eq_dec voters (filter (among Vs) voters)
        (filter (fun V => among (ancestors V) X) voters)) as (V & ? & ?);
        try apply NoDup_filter, NoDup_nodup; try apply incl_filter; [lia|].
      reflect_tests. rewrite among_spec in *. eauto.
  Qed.

  Lemma survivor view l : may_settle view l -> exists X, prime_on l X /\ ~ decided coin X false.
  Proof.
    intros [Hview%view_in_units Hquorum].
    destruct (popular_candidate l _ Hquorum) as (X & [HX Hhonest]%in_honest_primes & Hpopular).
    { intros U (? & ? & ?)%in_primes_on. repeat split; auto. }
    exists X. split; [assumption|]. pose proof HX as (_ & _ & <-).
    intros H. inversion H as [|(Us & HUs & Hunseen)|r ? Hr Hmod Hzeros].
    - destruct (Hpopular Us HUs) as (V & ? & HV); [apply Hunseen|].
      apply (unseen_is_no_ancestor X Us V) in HV; trivial. now apply Hunseen.
    - apply (ones_exclude_later_0 coin X r); trivial. apply ones_carry_round_2. intros U HU.
      destruct (Hpopular (ancestors U)) as (V & HV & Hancestor%among_spec);
        eauto using ancestors_are_quorum, ancestor_is_prime.
      exists V. split; [assumption|].
      rewrite first_round, Hancestor by eauto using ancestor_is_prime.
      destruct (above_rival V X) eqn:E; [|reflexivity].
      apply above_rival_spec in E as (Y & _ & ? & Hrival & ?). destruct Hrival.
      symmetry. now apply (honest_prime_is_unique (level X)).
  Qed.
End Survivor.
