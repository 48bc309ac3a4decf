"""A parser for each scheme: a kernel that reads one packet, and what makes measurements of it.

They take their rules from `encoder_node.kernels.format`, and nothing from a live encoder.
"""
