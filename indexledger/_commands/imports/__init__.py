"""The `import` command, and the checks that it makes against the ledger."""
