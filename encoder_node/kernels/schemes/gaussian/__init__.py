"""Schemes `uniform` (Chen 2020) and `dpcm` (Mun 2012): Gaussian sensing of square blocks."""
