"""TIFF, through tifffile."""

from .tiff_reading import read
from .tiff_writing import write

__all__ = ["read", "write"]
