"""Executes the chapters and builds the book. `python -m indexlib.book.site` is what `make book` runs."""
