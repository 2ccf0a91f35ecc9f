"""Apply a setting to a whole image, and store it."""
