"""Method `net`, for each kind of sensing."""
