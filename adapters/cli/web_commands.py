"""Commands that serve a ledger, and say who may use it."""
