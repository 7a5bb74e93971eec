(** Recursion over numbered units. Results are kept in a table, since a poset has exponentially
    many paths and plain recursion would follow them all. *)
From Coq Require Import List NArith FMapPositive Lia.

Definition numbers (size : nat) : list N := map N.of_nat (seq 0 size).

Section Table.
  Context {A : Type} (size : nat) (default : A).

  Definition lookup (table : PositiveMap.t A) (u : N) : A :=
    match PositiveMap.find (N.succ_pos u) table with Some a => a | None => default end.

  Fixpoint fill (step : (N -> A) -> N -> A) (count : nat) : PositiveMap.t A :=
    match count with
    | 0 => PositiveMap.empty A
    | S k =>
      let table := fill step k in
      PositiveMap.add (N.succ_pos (N.of_nat k)) (step (lookup table) (N.of_nat k)) table
    end.

  (** The function f with [f u = step f u], if [step] asks f only about smaller numbers. *)
  Definition recursion (step : (N -> A) -> N -> A) : N -> A := lookup (fill step size).

  (** The same as f on the numbers under [size]. *)
  Definition remember (f : N -> A) : N -> A := recursion (fun _ => f).

  Lemma in_numbers u : In u (numbers size) <-> N.to_nat u < size.
  Proof.
    unfold numbers. rewrite in_map_iff. setoid_rewrite in_seq. split.
    - intros (k & <- & ?). lia.
    - exists (N.to_nat u). lia.
  Qed.

  Lemma lookup_fill step count u :
    lookup (fill step count) u =
    if Compare_dec.lt_dec (N.to_nat u) count then step (lookup (fill step (N.to_nat u))) u
    else default.
  Proof.
    induction count as [|k IH]; destruct Compare_dec.lt_dec as [Hlt|Hlt] at 1; try lia.
    - unfold lookup. now rewrite PositiveMap.gempty.
    - unfold lookup at 1. cbn [fill]. destruct (N.eq_dec u (N.of_nat k)) as [->|Hne].
      + now rewrite PositiveMap.gss, Nat2N.id.
      + rewrite PositiveMap.gso by (intros E%(f_equal Pos.pred_N); now rewrite !N.pos_pred_succ in E).
        destruct Compare_dec.lt_dec; [exact IH | lia].
    - unfold lookup at 1. cbn [fill].
      rewrite PositiveMap.gso by (intros E%(f_equal Pos.pred_N); rewrite !N.pos_pred_succ in E; lia).
      destruct Compare_dec.lt_dec; [lia | exact IH].
  Qed.

  Lemma recursion_step step u : In u (numbers size) ->
    exists f, recursion step u = step f u /\ forall v, (v < u)%N -> f v = recursion step v.
  Proof.
    intros Hu%in_numbers. exists (lookup (fill step (N.to_nat u))). unfold recursion.
    split; intros; rewrite !lookup_fill; repeat destruct Compare_dec.lt_dec; trivial; lia.
  Qed.

  Lemma recursion_outside step u : ~ In u (numbers size) -> recursion step u = default.
  Proof.
    rewrite in_numbers. unfold recursion. rewrite lookup_fill. now destruct Compare_dec.lt_dec.
  Qed.

  Lemma remember_inside f u : In u (numbers size) -> remember f u = f u.
  Proof. intros Hu. now destruct (recursion_step (fun _ => f) u Hu) as (? & ? & _). Qed.
End Table.
