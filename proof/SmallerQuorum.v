(** With a quorum one smaller, statement 1 is false, and not merely unproved. This file checks only
    against a Protocol.v in which `deno task proof` has made that change. *)
From Aleph Require Import Statements Order Evaluate.

(** Members 0 and 1 never hear from 2 and 3, and each pair reaches level 2 by itself. *)
Definition split_network : poset := poset_of 4 [
  (0, []); (1, []);
  (0, [0; 1]%N); (1, [1; 2]%N); (0, [2; 3]%N); (1, [3; 4]%N); (0, [4; 5]%N); (1, [5; 6]%N);
  (2, []); (3, []);
  (2, [8; 9]%N); (3, [9; 10]%N); (2, [10; 11]%N); (3, [11; 12]%N); (2, [12; 13]%N); (3, [13; 14]%N)
].

Definition both_ways (P : poset) (U V X : Unit) : list bool :=
  let coin _ _ := false in
  [ admissible; is_view (cone U); is_view (cone V); among units X; prime X;
    decides coin (cone U) X true; decides coin (cone V) X false ].

Definition fast_both_ways (P : poset) U V X :=
  ltac:(let term := share_tables P (both_ways P U V X) in exact term).

Lemma refutes (P : poset) U V X : fast_both_ways P U V X = repeat true 7 -> ~ one_decision.
Proof.
  change (fast_both_ways P U V X) with (both_ways P U V X). intros H Hone.
  assert (Hall : Forall (eq true) (both_ways P U V X)) by (rewrite H; repeat constructor).
  unfold both_ways in Hall. rewrite !Forall_cons_iff in Hall. decompose [and] Hall.
  apply (Hone P (fun _ _ => false) (cone U) (cone V) X); unfold candidate, is_true;
    rewrite <- ?among_spec; repeat split; symmetry; assumption.
Qed.

Theorem smaller_quorum_decides_both_ways : ~ one_decision.
Proof. apply (refutes split_network 7 15 3). vm_compute. reflexivity. Qed.
