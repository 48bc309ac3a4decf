"""Scheme `ordered` for video: each block is skipped, coded as a residual, or coded afresh."""
