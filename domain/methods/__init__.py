"""The arithmetic of each index method, with no access to the log."""
