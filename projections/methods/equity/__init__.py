"""What an equity index reads."""
