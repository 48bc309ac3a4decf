"""From bytes to measurements. Nothing here does I/O."""
