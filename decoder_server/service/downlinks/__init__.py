"""The way back to each node."""
