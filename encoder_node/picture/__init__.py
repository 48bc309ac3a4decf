"""What describes a picture: its layout in memory, its levels, its labels and boxes in it."""
