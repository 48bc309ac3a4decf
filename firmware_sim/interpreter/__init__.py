"""Runs the kernels' own source as Python, rewritten to check or to count each operation."""
