"""The log, its sources, and proof that it is whole."""
