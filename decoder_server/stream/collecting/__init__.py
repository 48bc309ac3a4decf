"""From packets, in any order and among junk, to pictures in their order."""
