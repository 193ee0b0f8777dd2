"""The HTTP API. Its routes and parameters are named after the methods of `View` and `Ledger`."""
