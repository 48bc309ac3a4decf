"""Writes a quantized block, by rows or by diagonals."""
