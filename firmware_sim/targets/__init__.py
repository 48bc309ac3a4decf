"""Builds the C export for other processors, and runs it there."""
