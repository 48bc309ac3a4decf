"""Picture quality, and the codecs that motecam is measured against."""
