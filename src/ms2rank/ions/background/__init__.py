"""Ions that come from the solvents, the plastics and the instrument, and not from the sample."""
