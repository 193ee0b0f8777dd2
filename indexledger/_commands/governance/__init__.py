"""Governed ledgers: enrolling people, signing commits, and proposals that wait for a second person."""
