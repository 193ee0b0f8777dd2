"""The three bond methods: how they read their inputs, and their calculations."""
