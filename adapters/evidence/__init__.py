"""Keys, checkpoints, proofs and evidence packs, as files."""
