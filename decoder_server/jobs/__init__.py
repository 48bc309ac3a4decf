"""Many pictures at once: where the work runs, and the decoding of files."""
