"""The two papers' methods, beside their published figures."""
