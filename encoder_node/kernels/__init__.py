"""The whole node path, written once in the subset that `subset` describes."""
