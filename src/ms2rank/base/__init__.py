"""What every layer needs: errors, safe file access, progress and compiled kernels."""
