"""Commands that say who may use the server."""
