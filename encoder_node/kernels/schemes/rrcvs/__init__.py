"""Scheme `rrcvs`: residual compressed video sensing (Zhu, Esposito, Jiang, Cao and Kim)."""
