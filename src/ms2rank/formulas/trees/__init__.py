"""Fragmentation trees: the best tree of a spectrum for one formula."""
