"""One series as known: its codes, bases, versions and revisions."""
