(** What the definitions give on a poset and its views, for comparison with the product. *)
From Aleph Require Export Evaluate.

(** [passed] lists, by level, the members that the product passes over under rules 2. *)
Definition report (P : poset) (coins : list bool) (σ passed : list (list nat))
    (views : list (list Unit)) :=
  (admissible, length forkers,
   timing_units (coin_of coins)
     (rules_2 (fun l => nth l σ []) (fun l _ member => existsb (Nat.eqb member) (nth l passed [])))
     (hd [] views) (length (hd [] views)),
   map (fun view =>
    let primes := filter prime view in
    let candidates := filter (fun X => 1 <=? level X) primes in
    let validators := rev (map validates view) in
    ( is_view view,
      map level view,
      primes,
      map ancestors primes,
      filter (fun X => decides (coin_of coins) view X true) candidates,
      filter (fun X => decides (coin_of coins) view X false) candidates,
      timing_units (coin_of coins) (rules_1 (fun l => nth l σ [])) view (length view),
      filter (fun U => if find (fun test => test U) validators then true else false) view
    )) views).

Definition fast_report (P : poset) coins σ passed views :=
  ltac:(let term := share_tables P (report P coins σ passed views) in exact term).

Theorem fast_report_is_report P coins σ passed views :
  fast_report P coins σ passed views = report P coins σ passed views.
Proof. reflexivity. Qed.
