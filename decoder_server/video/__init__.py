"""Clips: what a frame needs from the frames before it, and what the node is told in return."""
