"""Commands that record what a person decides where the rules don't."""
