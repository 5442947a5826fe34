"""Limits as records, the checker that evaluates them, and the solver that meets them."""
