"""The terms and the arithmetic of contracts whose prices follow an index."""
