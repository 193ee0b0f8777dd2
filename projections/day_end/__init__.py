"""Whether a level may go out: when it is due, the checks that it fails, and who released it."""
