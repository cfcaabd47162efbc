"""The one form of an image, whether it came from a file or an array."""
