"""Fit the confidence on simulated studies of held-out compounds."""
