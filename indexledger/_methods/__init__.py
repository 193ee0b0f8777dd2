"""The methods of `Ledger` and `View`, a file for each area. Each only calls a use case."""
