"""Events as stored bytes, and back."""
