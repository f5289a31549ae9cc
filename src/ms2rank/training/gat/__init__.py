"""Training of the graph attention network."""
