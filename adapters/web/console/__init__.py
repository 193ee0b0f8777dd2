"""The pages. They are drawn on the server, and every one works without scripts."""
