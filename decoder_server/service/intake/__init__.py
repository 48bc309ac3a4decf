"""From packets to pictures that are safe on disk."""
