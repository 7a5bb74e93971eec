(** The paper's own ↓U, Π and Δ, uncorrected. Units and levels are those of Protocol.v. *)
From Aleph Require Export Protocol.

Section Paper.
  Context {P : poset} (coin : Unit -> Unit -> bool).

  Definition paper_ancestors : Unit -> list Unit := remember size [] (fun U =>
    if 1 <=? level U then filter (high_above U) (primes_on (level U - 1) (cone U)) else []).

  Definition paper_proposal (X : Unit) : Unit -> option bool := recursion size None (fun Π U =>
    let round := level U - level X in
    if round <=? 1 then Some (above U X)
    else if Nat.odd round then sup_maj Π (paper_ancestors U)
    else match exist Π (paper_ancestors U) with Some b => Some b | None => Some (coin X U) end).

  Definition paper_decision (X : Unit) : Unit -> option bool :=
    let Π := paper_proposal X in
    recursion size None (fun Δ U =>
      let round := level U - level X in
      if round <=? 1 then None
      else if Nat.odd round then exist Δ (paper_ancestors U)
      else sup_maj Π (paper_ancestors U)).

  (** On some level that the view has reached, Δ is b at all its primes. *)
  Definition paper_decides (view : list Unit) (X : Unit) (b : bool) : bool :=
    let Δ := paper_decision X in
    existsb (fun l => (level X <? l) && forallb (proposes Δ b) (primes_on l view)) (map level view).
End Paper.
