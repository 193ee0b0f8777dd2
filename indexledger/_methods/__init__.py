"""The methods of `Ledger`, a file for each area. Each only names its arguments and calls a use case."""
