"""Training of the learned fragmentation model."""
