"""Propose which features are ions of one compound. `confidence/groups.py` decides, after the search."""
