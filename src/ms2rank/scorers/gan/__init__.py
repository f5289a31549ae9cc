"""MS2MetGAN at search time."""
