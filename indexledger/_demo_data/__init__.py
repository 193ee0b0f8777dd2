"""The sample ledger, a file for each area. Every figure is made up."""
