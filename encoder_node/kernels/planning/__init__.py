"""Planning: from settings and a budget to a size and a rate."""
