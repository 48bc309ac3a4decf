"""The papers' methods, which need no training."""
