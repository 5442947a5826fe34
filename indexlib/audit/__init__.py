"""Verifying, explaining and reconciling, and the result folder."""
