"""Scheme `abcs`: JPEG-ABCS (Zhu, Liu, Shen, Wu and Bao 2020)."""
