"""Reconstructions. Each takes one plane's measurements and returns that plane in whole blocks."""
