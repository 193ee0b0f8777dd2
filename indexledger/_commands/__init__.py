"""The commands, one to a module, each with the work that it does."""
