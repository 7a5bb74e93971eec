(** Runs the definitions on a given poset. *)
From Aleph Require Export Protocol Paper.

Definition poset_of (members : nat) (units : list (nat * list Unit)) : poset :=
  let size := length units in
  let entry := remember size (0, []) (fun U => nth (N.to_nat U) units (0, [])) in
  Build_poset members size (fun U => fst (entry U)) (fun U => snd (entry U)).

(** A poset file has one bit for each level, which the primes one level up toss. *)
Definition coin_of {P : poset} (coins : list bool) (X U : Unit) : bool :=
  nth (level U - 1) coins false.

Definition sharing {A B} (table : A) (use : A -> B) : B := use table.

Ltac unfold_head term :=
  let rec head term := lazymatch term with ?f _ => head f | _ => term end in
  let name := head term in eval cbv beta delta [name] in term.

(** Unfolds the definitions that read a table, and binds that table once around the term. *)
Ltac share table term :=
  let term := eval cbv beta delta [
    admissible is_view forkers fork between high_above prime primes_on timely above_rival propose
    proposal counts_for decides verdict_on follow settle timing_units forkers_shown validates
    paper_proposal paper_decision paper_decides coin_of] in term in
  let body := unfold_head table in
  lazymatch eval pattern table in term with
  | (fun _ => ?unused) _ => unused
  | ?use _ => constr:(sharing body use)
  end.

(** Evaluated as written, a term would fill a table such as [level] anew at each use. This gives
    an equal term that fills each once; each use proves the equality. *)
Ltac share_tables P term :=
  let term := unfold_head term in
  let term := share (@paper_ancestors P) term in
  let term := share (@ancestors P) term in
  let term := share (@level P) term in
  let term := share (@forks P) term in
  let term := share (@height P) term in
  let term := share (@cone P) term in
  let term := share (@above P) term in
  share (@units P) term.
