"""Verifying, validating, reconciling and comparing."""
