"""Conclude from the hits of a whole study."""
