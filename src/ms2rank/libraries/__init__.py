"""Search against a user's reference spectra."""
