"""Bond indices: on-the-run, market value weighted, and inflation hedged."""
