"""One module for each scoring method, behind one small protocol."""
