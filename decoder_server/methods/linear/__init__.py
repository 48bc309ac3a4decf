"""Method `linear`, for each kind of sensing."""
