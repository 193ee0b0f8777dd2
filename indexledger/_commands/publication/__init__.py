"""Publishing levels, reviewing them, and judgement."""
