"""Ion groups: which features of a file are ions of one compound."""
