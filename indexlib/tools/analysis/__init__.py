"""What an index earned, and why: plain functions on pandas objects."""
