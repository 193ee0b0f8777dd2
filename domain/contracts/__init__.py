"""Indexation clauses."""
