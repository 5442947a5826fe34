"""Market data: the tables, reading them, and what was known on a date."""
