"""What the three bond methods read, and the calculations that they give back."""
