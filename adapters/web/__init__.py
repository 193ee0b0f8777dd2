"""The console and the HTTP API, which use only the public API and the commands' declarations."""
