"""What is inferred from a study as a whole."""
