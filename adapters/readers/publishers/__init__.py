"""Readers for files as their publishers release them, with a module for each publisher."""
