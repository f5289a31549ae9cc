"""Where the embedded database and the example spectra come from."""
