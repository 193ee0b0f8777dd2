"""The consumer price methods, and the queries that gather their inputs from the ledger."""
