"""Each publisher's own files."""
