"""Readers turn files into facts. `registry` picks the reader, and `reading` holds its input and output."""
