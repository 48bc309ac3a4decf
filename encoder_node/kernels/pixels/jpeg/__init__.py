"""Reads a baseline JPEG (ITU-T T.81) in pieces, and shrinks it in the DCT domain."""
