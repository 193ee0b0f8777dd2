"""Who may do what in a governed ledger: its people, its proposals and its rules."""
