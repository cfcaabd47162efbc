"""The reader and the writer of each format, imported when that format is first met."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO, Protocol, cast

if TYPE_CHECKING:
    from .picture import Page, Picture


class Codec(Protocol):
    """What the module named after a format provides."""

    def read(self, stream: BinaryIO, max_pixels: int) -> Picture: ...

    def write(self, stream: BinaryIO, pages: Sequence[Page], quality: int | None) -> list[str]:
        """Writes pages that were fitted to the format, and returns notes on any further loss."""


def codec_of(format: str) -> Codec:
    _quieten_libraries()
    return cast(Codec, import_module(f".{format}", __package__))


def _quieten_libraries() -> None:
    """What matters in a damaged file becomes our own error or note, so theirs are noise."""
    import logging

    warnings.filterwarnings("ignore", module=r"PIL\.|tifffile|imagecodecs")
    for library in ("PIL", "tifffile", "imagecodecs"):
        logging.getLogger(library).setLevel(logging.CRITICAL)


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__
