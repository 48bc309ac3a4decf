"""Efforts 0 and 1: rounding by thresholds."""
