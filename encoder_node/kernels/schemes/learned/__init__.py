"""Scheme `learned`: Gaussian sensing with the CNN quantizer of Entropy 26(6):468, 2024."""
