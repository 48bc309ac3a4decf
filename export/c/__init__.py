"""Translates the kernels to C99, and packages them with a bundle's tables."""
