"""TIFF and OME-TIFF, through tifffile."""

from elastica_cli.files.images.formats.tiff.reading import read
from elastica_cli.files.images.formats.tiff.writing import write

__all__ = ["read", "write"]
