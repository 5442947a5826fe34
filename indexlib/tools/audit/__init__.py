"""Verifying, explaining, reconciling and comparing."""
