"""Ranking metrics and controls."""
