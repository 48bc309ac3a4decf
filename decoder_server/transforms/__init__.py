"""The wavelet transforms and filters that the methods share."""
