"""From options and a bundle to running kernels."""
