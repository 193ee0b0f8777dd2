"""Writing results as text, charts, data frames and files."""
