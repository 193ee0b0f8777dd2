"""What was published, what should have been, and why they differ."""
