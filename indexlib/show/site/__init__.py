"""Executes the chapters and builds the book. `python -m indexlib.show.site` is what `make book` runs."""
