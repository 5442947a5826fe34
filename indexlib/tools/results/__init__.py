"""The result folder: its tables, its fingerprints, and going on from it."""
