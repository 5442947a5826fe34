"""Convex problems, which Clarabel solves exactly."""
