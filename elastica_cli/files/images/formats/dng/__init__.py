"""Camera raw in, through LibRaw, and linear DNG out."""

from elastica_cli.files.images.formats.dng.reading import read
from elastica_cli.files.images.formats.dng.writing import developed, write

__all__ = ["developed", "read", "write"]
