"""The molecular network: features whose spectra are alike by the modified cosine, in families."""
