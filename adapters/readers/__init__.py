"""Files to facts: shared handling of how people save tables, then a module for each layout."""
