"""Holds only `errors`, whose import path is public."""
