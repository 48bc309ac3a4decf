"""One reader for each kind of file, pipe or array."""
