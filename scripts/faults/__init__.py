"""A seeded run of faults against writers and consumers, with every promise checked after each fault."""
