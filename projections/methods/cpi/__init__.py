"""What a consumer price index reads."""
