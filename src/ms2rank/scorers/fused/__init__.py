"""The default scorer: several kinds of evidence as one score."""
