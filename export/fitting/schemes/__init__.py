"""Fits each scheme's own models."""
