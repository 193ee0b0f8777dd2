"""Defining, rebalancing and explaining calculated indices."""
