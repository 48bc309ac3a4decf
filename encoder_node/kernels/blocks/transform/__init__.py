"""From pixels to frequencies."""
