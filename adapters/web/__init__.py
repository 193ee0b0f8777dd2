"""The console and the HTTP API, over the public API alone."""
