"""Proofs, checkpoints and kept source files."""
