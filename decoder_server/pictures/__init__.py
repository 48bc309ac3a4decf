"""From parsed streams to pixels, one picture or one clip at a time."""
