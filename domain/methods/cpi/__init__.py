"""Consumer price indices, from quotes to the all-items index."""
