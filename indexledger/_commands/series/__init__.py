"""Levels, their vintages and bases, and contracts."""
