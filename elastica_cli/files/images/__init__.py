"""Image files in and out, with their depth, alpha, pages and metadata."""

from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.picture import Page, Picture, picture_from_array
from elastica_cli.files.images.reading import read_image
from elastica_cli.files.images.writing import check_writable, write_image

__all__ = [
    "OutputOptions",
    "Page",
    "Picture",
    "check_writable",
    "picture_from_array",
    "read_image",
    "write_image",
]
