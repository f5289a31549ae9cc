"""Training of MS2MetGAN."""
