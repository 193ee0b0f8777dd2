"""The equity method, and the queries that gather its inputs from the ledger."""
