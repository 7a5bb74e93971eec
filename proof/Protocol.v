(** The rules of docs/internals/protocol.md, in the order of that page. Every definition computes. *)
From Coq Require Export List Arith NArith Bool.
From Aleph Require Export Table.
Export ListNotations.

(** * Units *)

(** A unit is known by its number, as it is by its hash in the product. *)
Notation Unit := N (only parsing).

(** All the units that anyone ever signs, numbered from 0 with parents before children. *)
Class poset := {
  members : nat;
  size : nat;
  creator : Unit -> nat;
  parents : Unit -> list Unit;
}.

Section Poset.
  Context {P : poset}.

  Definition faulty : nat := (members - 1) / 3.
  Definition quorum : nat := (2 * members + 2) / 3.

  Definition creators (Us : list Unit) : list nat := nodup Nat.eq_dec (map creator Us).
  Definition by_quorum (Us : list Unit) : bool := quorum <=? length (creators Us).

  Definition units : list Unit := numbers size.
  Definition among (Us : list Unit) (U : Unit) : bool := existsb (N.eqb U) Us.
  Definition predecessor (U : Unit) : option Unit := hd_error (parents U).

  Definition height : Unit -> nat := recursion size 0 (fun height U =>
    match predecessor U with Some V => height V + 1 | None => 0 end).

  (** [above U V]: V is U, or is reached from U through parents. *)
  Definition above : Unit -> Unit -> bool := recursion size (fun _ => false) (fun above U =>
    remember size false (fun V => (U =? V)%N || existsb (fun W => above W V) (parents U))).

  Definition cone : Unit -> list Unit := remember size [] (fun U => filter (above U) units).

  Definition fork (U V : Unit) : bool :=
    negb (U =? V)%N && (creator U =? creator V) && (height U =? height V).

  Definition forks : list (Unit * Unit) := filter (fun '(U, V) => fork U V) (list_prod units units).
  Definition forkers : list nat := creators (map fst forks).

  (** The part of validity that agreement needs. Every valid unit has it. *)
  Definition well_formed (U : Unit) : bool :=
    (creator U <? members) && forallb (fun V => (V <? U)%N) (parents U) &&
    match predecessor U with Some V => creator V =? creator U | None => true end.

  (** All that the theorems assume of a poset. *)
  Definition admissible : bool :=
    (1 <=? members) && forallb well_formed units && (length forkers <=? faulty).

  (** A view holds units in any order, and the parents of each. *)
  Definition is_view (view : list Unit) : bool :=
    forallb (fun U => among units U && forallb (among view) (parents U)) view.

  (** * Levels *)

  Definition between (V U : Unit) : list Unit := filter (fun W => above W U) (cone V).
  Definition high_above (V U : Unit) : bool := by_quorum (between V U).

  Definition level : Unit -> nat := recursion size 0 (fun level U =>
    match parents U with
    | [] => 0
    | _ =>
      let m := list_max (map level (parents U)) in
      let on_m := filter (fun V => negb (V =? U)%N && (level V =? m)) (cone U) in
      if by_quorum (filter (high_above U) on_m) then m + 1 else m
    end).

  Definition prime (U : Unit) : bool :=
    match predecessor U with Some V => level V <? level U | None => true end.

  Definition primes_on (l : nat) (Us : list Unit) : list Unit :=
    filter prime (filter (fun U => level U =? l) Us).

  (** Whether W, a unit above X, makes its creator a timely supporter of X. *)
  Definition timely (X W : Unit) : bool :=
    (level W =? level X) || (prime W && (level W =? level X + 1)).

  (** ↓U. *)
  Definition ancestors : Unit -> list Unit := remember size [] (fun U =>
    if prime U && (1 <=? level U)
    then filter (fun X => by_quorum (filter (timely X) (between U X)))
                (primes_on (level U - 1) (cone U))
    else []).

  (** * Voting *)

  (** [true] is 1, [false] is 0, and [None] is no proposal. *)
  Definition proposes (Π : Unit -> option bool) (b : bool) (U : Unit) : bool :=
    match Π U with Some c => Bool.eqb b c | None => false end.

  Definition exist (Π : Unit -> option bool) (Us : list Unit) : option bool :=
    if existsb (proposes Π true) Us then Some true
    else if existsb (proposes Π false) Us then Some false
    else None.

  Definition sup_maj (Π : Unit -> option bool) (Us : list Unit) : option bool :=
    if by_quorum (filter (proposes Π true) Us) then Some true
    else if by_quorum (filter (proposes Π false) Us) then Some false
    else None.

  Definition above_rival (U X : Unit) : bool :=
    existsb (fun Y => negb (Y =? X)%N && (creator Y =? creator X)) (primes_on (level X) (cone U)).

  (** The bit that a voter tosses on a candidate: [coin X U]. A unit fixes its cone, so this
      covers every coin that depends on the voter's cone alone, fair or not. *)
  Variable coin : Unit -> Unit -> bool.

  Definition propose (X : Unit) (Π : Unit -> option bool) (U : Unit) : option bool :=
    let round := level U - level X in
    if round =? 1 then Some (among (ancestors U) X && negb (above_rival U X))
    else if round =? 2 then exist Π (ancestors U)
    else if round mod 3 =? 1 then
      match exist Π (ancestors U) with Some b => Some b | None => Some (coin X U) end
    else sup_maj Π (ancestors U).

  (** Π for the candidate X. *)
  Definition proposal (X : Unit) : Unit -> option bool := recursion size None (fun Π U =>
    if prime U && (level X <? level U) then propose X Π U else None).

  Definition counts_for (X : Unit) (Π : Unit -> option bool) (b : bool) (U : Unit) : bool :=
    let round := level U - level X in
    if round =? 1 then (if b then proposes Π true U else negb (above U X))
    else (round mod 3 =? 0) && proposes Π b U.

  (** Δ: the view has a quorum of primes of one round that count for b. *)
  Definition decides (view : list Unit) (X : Unit) (b : bool) : bool :=
    let Π := proposal X in
    let counting := filter (counts_for X Π b) (filter prime view) in
    existsb (fun l => (level X <? l) && by_quorum (primes_on l counting)) (map level counting).

  (** * Timing units *)

  Inductive verdict := Accepted (X : Unit) | Rejected | Undecided.

  Definition verdict_on (view : list Unit) (l member : nat) : verdict :=
    let candidates := filter (fun X => creator X =? member) (primes_on l view) in
    match find (fun X => decides view X true) candidates with
    | Some X => Accepted X
    | None => if forallb (fun X => decides view X false) candidates then Rejected else Undecided
    end.

  (** A way to settle a level. It learns of the view only by asking for verdicts. *)
  Inductive walk :=
  | Done
  | Emit (X : Unit) (next : walk)
  | Ask (member : nat) (if_accepted : Unit -> walk) (if_rejected : walk).

  (** The timing units so far, and whether the level is settled. *)
  Fixpoint follow (view : list Unit) (l : nat) (w : walk) : list Unit * bool :=
    match w with
    | Done => ([], true)
    | Emit X next => let (Xs, settled) := follow view l next in (X :: Xs, settled)
    | Ask member if_accepted if_rejected =>
      match verdict_on view l member with
      | Accepted X => follow view l (if_accepted X)
      | Rejected => follow view l if_rejected
      | Undecided => ([], false)
      end
    end.

  (** [rules l earlier] is the walk of level l, after the timing units [earlier]. *)
  Variable rules : nat -> list Unit -> walk.

  Fixpoint settle (view : list Unit) (levels l : nat) (earlier : list Unit) : list Unit :=
    match levels with
    | 0 => []
    | S more =>
      if by_quorum (primes_on (l + 1) view) then
        let (Xs, settled) := follow view l (rules l earlier) in
        Xs ++ if settled then settle view more (l + 1) (earlier ++ Xs) else []
      else []
    end.

  (** The timing units of the levels from 1 to [levels], as far as the view settles them. *)
  Definition timing_units (view : list Unit) (levels : nat) : list Unit := settle view levels 1 [].

  (** * Fast validation *)

  Definition forkers_shown (V : Unit) : list nat :=
    creators (map fst (filter (fun '(U, U') => above V U && above V U') forks)).

  Definition validates (V : Unit) : Unit -> bool :=
    let shown := forkers_shown V in
    let unforked W := negb (existsb (Nat.eqb (creator W)) shown) in
    fun U => unforked U && by_quorum (filter unforked (between V U)).
End Poset.

(** * The two sets of rules *)

Fixpoint first_accepted (order : list nat) : walk :=
  match order with
  | [] => Done
  | member :: rest => Ask member (fun X => Emit X Done) (first_accepted rest)
  end.

Fixpoint all_accepted (order : list nat) (if_none : walk) : walk :=
  match order with
  | [] => if_none
  | member :: rest =>
    Ask member (fun X => Emit X (all_accepted rest Done)) (all_accepted rest if_none)
  end.

(** The first candidate decided 1 is the level's only timing unit. *)
Definition rules_1 (σ : nat -> list nat) (l : nat) (earlier : list Unit) : walk :=
  first_accepted (σ l).

(** Each candidate decided 1 is a timing unit, unless its member is passed over. If that gives
    none, the first one decided 1 among the members passed over is taken. *)
Definition rules_2 (σ : nat -> list nat) (passed_over : nat -> list Unit -> nat -> bool)
    (l : nat) (earlier : list Unit) : walk :=
  let (passed, others) := partition (passed_over l earlier) (σ l) in
  all_accepted others (first_accepted passed).
