(** What the definitions give on a poset and its views, for comparison with the product. *)
From Aleph Require Export Evaluate.

Definition report (P : poset) (coins : list bool) (σ : list (list nat)) (views : list (list Unit)) :=
  (admissible, length forkers, map (fun view =>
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

Definition fast_report (P : poset) coins σ views :=
  ltac:(let term := share_tables P (report P coins σ views) in exact term).

Theorem fast_report_is_report P coins σ views : fast_report P coins σ views = report P coins σ views.
Proof. reflexivity. Qed.
