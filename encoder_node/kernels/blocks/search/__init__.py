"""Effort 2: a search for the partition and the levels."""
