"""What a contract reads, and its adjustments."""
