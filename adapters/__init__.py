"""The edges: databases, files and the command line."""
