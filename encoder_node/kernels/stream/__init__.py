"""The stream out: the entropy coder, packets, parity and framing; and what answers them."""
