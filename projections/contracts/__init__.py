"""Reads the index values that a contract needs, and calculates its adjustments."""
