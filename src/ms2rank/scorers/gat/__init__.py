"""Fingerprint prediction from fragmentation trees, at search time."""
