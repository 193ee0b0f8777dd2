"""Backups, the feed, its consumers and exports."""
