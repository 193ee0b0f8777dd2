"""Commands that show the log and its sources, and prove that it is intact."""
