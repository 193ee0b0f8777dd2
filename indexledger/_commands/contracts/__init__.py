"""Commands about contracts and their indexation clauses."""
