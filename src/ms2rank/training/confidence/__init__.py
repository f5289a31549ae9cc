"""Fit the confidence on searches that are like those of real studies."""
