"""What every calculated index shares: its definitions, its inputs and its levels."""
