"""Image files in and out, with their depth, alpha, pages and metadata."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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

_HOMES = {
    "OutputOptions": "catalogue",
    "Page": "picture",
    "Picture": "picture",
    "check_writable": "writing",
    "picture_from_array": "picture",
    "read_image": "reading",
    "write_image": "writing",
}


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that laying out a batch with `catalogue` does not import NumPy.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
