"""Reading the log: a prefix of it, what it knew at one moment, and finding its events quickly."""
