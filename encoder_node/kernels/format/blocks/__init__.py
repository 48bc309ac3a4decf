"""What the format freezes of the block coder."""
