(** With the paper's own Δ, statements 1 and 2 are false. The two posets are those of tests/posets,
    from which `deno task proof` writes Posets.v; the unit "u17" there is number 17. *)
From Aleph Require Import Statements Order Evaluate Posets.

(** The cone of U decides 1 on the candidate X, and that of V decides b on the candidate Y. *)
Definition example (P : poset) coins (U X V Y : Unit) (b : bool) : list bool :=
  [ admissible; is_view (cone U); is_view (cone V);
    among units X; prime X; among units Y; prime Y; creator X =? creator Y; level X =? level Y;
    paper_decides (coin_of coins) (cone U) X true; paper_decides (coin_of coins) (cone V) Y b ].

Definition fast_example (P : poset) coins U X V Y b :=
  ltac:(let term := share_tables P (example P coins U X V Y b) in exact term).

Lemma by_example (P : poset) coins U X V Y b : fast_example P coins U X V Y b = repeat true 11 ->
  exists coin A B, admissible = true /\ is_view A = true /\ is_view B = true /\
  candidate X /\ candidate Y /\ creator X = creator Y /\ level X = level Y /\
  paper_decides coin A X true = true /\ paper_decides coin B Y b = true.
Proof.
  change (fast_example P coins U X V Y b) with (example P coins U X V Y b). intros H.
  assert (Hall : Forall (eq true) (example P coins U X V Y b)) by (rewrite H; repeat constructor).
  unfold example in Hall. rewrite !Forall_cons_iff in Hall. decompose [and] Hall.
  exists (coin_of coins), (cone U), (cone V). unfold candidate, is_true.
  rewrite <- !among_spec, <- !Nat.eqb_eq. repeat split; symmetry; assumption.
Qed.

(** Nobody forks, yet u23 is decided 0 at u31 and 1 at u46. *)
Theorem paper_decides_both_ways : exists (P : poset) X, forkers = [] /\
  exists coin A B, admissible = true /\ is_view A = true /\ is_view B = true /\ candidate X /\
  paper_decides coin A X true = true /\ paper_decides coin B X false = true.
Proof.
  exists paper_decides_both_ways_poset, 23%N. split; [vm_compute; reflexivity|].
  destruct (by_example paper_decides_both_ways_poset paper_decides_both_ways_coins 46 23 31 23 false)
    as (coin & A & B & H); [vm_compute; reflexivity|].
  exists coin, A, B. decompose [and] H. auto 7.
Qed.

(** The forks u17 and u21 are both decided 1 at u55. *)
Theorem paper_accepts_two_forks : exists (P : poset) X Y, X <> Y /\
  exists coin A B, admissible = true /\ is_view A = true /\ is_view B = true /\
  candidate X /\ candidate Y /\ creator X = creator Y /\ level X = level Y /\
  paper_decides coin A X true = true /\ paper_decides coin B Y true = true.
Proof.
  exists paper_accepts_two_forks_poset, 17%N, 21%N. split; [discriminate|].
  apply (by_example _ paper_accepts_two_forks_coins 55 17 55 21). vm_compute. reflexivity.
Qed.
