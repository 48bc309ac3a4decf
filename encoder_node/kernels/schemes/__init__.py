"""The schemes. Each has its state, sampling, planning and coding, and `passes` that drive them."""
