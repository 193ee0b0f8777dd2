"""Commands that publish levels and review them."""
