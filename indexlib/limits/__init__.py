"""Limits as records, and the checker that evaluates them on any weights, with no solver."""
