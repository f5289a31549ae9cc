"""Ridge regression from a spectrum to counts of substructures."""
