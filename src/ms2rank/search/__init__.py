"""From queries to ranked hits."""
