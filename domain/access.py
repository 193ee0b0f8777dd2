"""Who may use the console and the HTTP API."""

EVENTS = ()
