"""The ledger's own file layouts, and the table shapes that publishers share."""
