"""PNG, through libpng."""

from elastica_cli.files.images.formats.png.codec import read, write

__all__ = ["read", "write"]
