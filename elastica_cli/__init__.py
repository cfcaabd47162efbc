"""Denoise and deblur images with the color elastica model."""

__version__ = "1.0.0"
