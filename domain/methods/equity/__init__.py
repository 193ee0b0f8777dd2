"""Equity indices: corporate actions, holdings, weights and selection."""
