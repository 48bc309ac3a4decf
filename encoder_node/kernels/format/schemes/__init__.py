"""What the format freezes of each scheme."""
