"""Fit what the search adds to a score: the odds of each adduct, and the prior."""
