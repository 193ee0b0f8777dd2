"""What every calculated index has: a definition, a calendar, rebalances, levels and their explanation."""
