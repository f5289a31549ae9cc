"""Training of the regression from spectra to substructures."""
