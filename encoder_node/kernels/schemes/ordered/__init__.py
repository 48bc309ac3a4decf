"""Scheme `ordered`: each block sends its lowest-frequency DCT measurements, row by row."""
