"""Pixels in: from a sensor's rows to strips of luma and chroma, cropped and shrunk."""
