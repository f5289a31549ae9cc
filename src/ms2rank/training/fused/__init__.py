"""Training of the default scorer."""
