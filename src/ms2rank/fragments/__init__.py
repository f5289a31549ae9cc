"""Bond-cut enumeration and peak matching."""
