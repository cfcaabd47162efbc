"""The reader and the writer of each format, imported when that format is first met."""

from __future__ import annotations

import io
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO, Protocol, cast

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import FORMATS

if TYPE_CHECKING:
    from elastica_cli.files.images.catalogue import OutputOptions
    from elastica_cli.files.images.outgoing import Outgoing
    from elastica_cli.files.images.picture import Picture

INSTALLING = "install it with: pip install 'elastica-cli[formats]'"
# Set by the command. A program that calls our Python functions keeps its own settings.
owns_process = threading.Event()
_muting = threading.Lock()


# How many threads a codec may use. The bytes that it writes must not depend on that.
THREADS: ContextVar[int] = ContextVar("threads", default=1)


class Codec(Protocol):
    """What the module named after a format provides."""

    def read(self, stream: BinaryIO, max_pixels: int, *axes: str) -> Picture:
        """Only a format that holds `axes` gets them. Lazy pages keep the stream open."""

    def write(self, stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
        """Writes pages that were fitted to the format, and returns notes on any further loss."""


def codec_of(format: str) -> Codec:
    show_warning = warnings.showwarning
    try:
        return cast(Codec, import_module(f".formats.{format}", __package__))
    except ImportError as error:
        if not (library := FORMATS[format].library):
            raise
        raise ImageError(f"{FORMATS[format].input_label} needs {library}; {INSTALLING}") from error
    finally:
        warnings.showwarning = show_warning  # Importing astropy replaces it.


def quieten_libraries() -> None:
    """What matters in a damaged file becomes our own error or note, so theirs are noise.

    This holds for the whole process, so only the command calls it, never the Python functions.
    """
    import logging

    owns_process.set()
    warnings.filterwarnings("ignore", module=r"PIL\.|tifffile|imagecodecs|astropy|pillow_heif")
    # Astropy's warnings are attributed to its caller.
    warnings.filterwarnings("ignore", module=r"elastica_cli\.files\.images\.formats\.fits")
    for library in ("PIL", "tifffile", "imagecodecs"):
        logging.getLogger(library).setLevel(logging.CRITICAL)


@contextmanager
def muted() -> Iterator[None]:
    """Once libraries are to be quiet, drops what one prints straight to the terminal."""
    if not owns_process.is_set():
        yield
        return
    with _muting, open(os.devnull, "wb") as nowhere, redirect_stdout(io.StringIO()):  # noqa: PTH123
        errors = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(errors, 2)
            os.close(errors)


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__
