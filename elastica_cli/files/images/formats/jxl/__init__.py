"""JPEG XL, through imagecodecs."""

from elastica_cli.files.images.formats.jxl.codec import read, write

__all__ = ["read", "write"]
