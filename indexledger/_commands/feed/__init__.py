"""The feed of commits, its consumers and exports."""
