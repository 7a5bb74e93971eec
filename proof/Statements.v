(** What is proved, in the terms of Protocol.v. Theorems.v proves each definition of this file. *)
From Aleph Require Export Protocol.

Local Coercion is_true : bool >-> Sortclass.
Definition candidate {P : poset} (X : Unit) := In X units /\ prime X.
Definition prefix_related (xs ys : list Unit) := exists rest, xs ++ rest = ys \/ ys ++ rest = xs.

(** 1. No candidate is decided both 0 and 1. *)
Definition one_decision : Prop :=
  forall (P : poset) coin A B X, admissible -> is_view A -> is_view B -> candidate X ->
  decides coin A X true -> decides coin B X false -> False.

(** 2. Of one member's primes on a level, at most one is decided 1. *)
Definition one_prime_accepted : Prop :=
  forall (P : poset) coin A B X Y, admissible -> is_view A -> is_view B ->
  candidate X -> candidate Y -> creator X = creator Y -> level X = level Y ->
  decides coin A X true -> decides coin B Y true -> X = Y.

(** 3. Once a view has next-level primes of a quorum, no view decides 1 on a candidate it lacks. *)
Definition unseen_not_accepted : Prop :=
  forall (P : poset) coin A B X, admissible -> is_view A -> is_view B -> candidate X ->
  ~ In X A -> by_quorum (primes_on (level X + 1) A) -> ~ decides coin B X true.

(** 4. Of two views' sequences of timing units, one is a prefix of the other. This holds for any
    rules that pick a level's walk from the earlier timing units, and so for both sets. *)
Definition timing_agrees : Prop :=
  forall (P : poset) coin rules A B a b, admissible -> is_view A -> is_view B ->
  prefix_related (timing_units coin rules A a) (timing_units coin rules B b).

Definition timing_agrees_under_rules_1 : Prop :=
  forall (P : poset) coin σ A B a b, admissible -> is_view A -> is_view B ->
  prefix_related (timing_units coin (rules_1 σ) A a) (timing_units coin (rules_1 σ) B b).

Definition timing_agrees_under_rules_2 : Prop :=
  forall (P : poset) coin σ passed_over A B a b, admissible -> is_view A -> is_view B ->
  let rules := rules_2 σ passed_over in
  prefix_related (timing_units coin rules A a) (timing_units coin rules B b).

(** 5. No two sides of a fork are both validated. *)
Definition one_side_validated : Prop :=
  forall (P : poset) U U' V V', admissible ->
  fork U U' -> validates V U -> validates V' U' -> False.

(** 6. A view that may settle a level never rejects every member, so no level is left empty. *)
Definition some_member_not_rejected : Prop :=
  forall (P : poset) coin A l, admissible -> is_view A -> by_quorum (primes_on (l + 1) A) ->
  exists member, member < members /\ verdict_on coin A l member <> Rejected.
