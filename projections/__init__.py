"""Pure folds from a prefix of the log to what was known at a moment."""
