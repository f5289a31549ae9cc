"""The immutable spectrum, peak cleaning, and one reader for each format."""
