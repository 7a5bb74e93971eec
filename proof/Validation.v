(** One of two validators is above both units, and so shows the fork if they are one. *)
From Aleph Require Export Quorums.

Section Validation.
  Context {P : poset} {HP : Admissible P}.

  Lemma validator_is_high_above V U : validates V U = true -> high_above V U = true.
  Proof. intros [_ H]%andb_true_iff. apply (quorum_grows _ _ H), incl_filter. Qed.

  Lemma validator_sees_no_fork V U U' :
    validates V U = true -> fork U U' = true -> above V U = true -> above V U' = true -> False.
  Proof.
    intros [H%negb_true_iff _]%andb_true_iff Hfork HU HU'. apply not_true_iff_false in H.
    apply H, existsb_exists. exists (creator U). split; [|apply Nat.eqb_refl].
    apply in_creators. exists U. split; [reflexivity|]. apply (in_map fst _ (U, U')).
    rewrite filter_In, in_forks, HU, HU'. eauto 6 using above_lower.
  Qed.

  Lemma validated_once U U' V V' :
    fork U U' = true -> validates V U = true -> validates V' U' = true -> False.
  Proof.
    intros Hfork H H'. assert (fork U' U = true) by (rewrite fork_spec in *; intuition).
    destruct (one_sees_both V U V' U') as [[]|[]];
      eauto using validator_is_high_above, validator_sees_no_fork.
  Qed.
End Validation.
