"""Scheme `multiscale` (Mun 2012): random sensing of 2x2 blocks within the bands of a wavelet."""
