"""The loop over reviews: dates, previous holdings, the ladder and carried state."""
