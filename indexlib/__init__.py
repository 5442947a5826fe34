"""Equity index methodologies as rules that you can run."""
