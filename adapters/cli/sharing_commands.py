"""Commands that hand a ledger's contents on."""
