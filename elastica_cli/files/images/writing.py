"""From results back to a file like the one they came from."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.atomic import atomic_write

from .codecs import codec_of, one_line
from .conversion import converted_pages
from .formats import FORMATS, OutputOptions
from .picture import CHANNELS_OF_COLOUR, Page, Picture


def check_writable(source: Picture, options: OutputOptions) -> None:
    """Raises the `ImageError` that writing a result for `source` is sure to meet."""
    if options.format not in FORMATS:
        raise ImageError(f"unknown format {options.format!r}; choose from {', '.join(FORMATS)}")
    format = FORMATS[options.format]
    if options.depth is not None and not format.has_depth(options.depth):
        raise ImageError(f"{format.label} cannot hold --depth {options.depth}; write a TIFF")
    if options.quality is not None and not 0 <= options.quality <= 100:
        raise ImageError(f"--quality runs from 0 to 100, and {options.quality} is outside that")
    if len(source.pages) > 1 and not format.holds("pages"):
        raise ImageError(f"{format.label} cannot hold {len(source.pages)} pages; write a TIFF")
    for page in source.pages:
        height, width, channels = page.samples.shape
        if channels != CHANNELS_OF_COLOUR[page.colour] and not format.holds("channels"):
            raise ImageError(
                f"{format.label} cannot hold these {channels} channels; write a TIFF or .npy"
            )
        if max(height, width) > format.longest_side:
            raise ImageError(
                f"{format.label} cannot hold {width}×{height} pixels, "
                f"only {format.longest_side:,} a side; write a TIFF"
            )


def write_image(
    destination: Path | BinaryIO,
    source: Picture,
    results: Sequence[NDArray],
    options: OutputOptions,
) -> list[str]:
    """Writes one H×W×C result per page of `source`, given in fractions of full scale.

    Alpha and metadata come from `source`. Returns a note for each thing that was not kept.
    """
    check_writable(source, options)
    pages, notes = converted_pages(source, results, options)
    if isinstance(destination, Path):
        with atomic_write(destination) as stream:
            if stream.seekable() and stream.readable():
                notes += _encode(stream, pages, options)
            else:
                notes += _send(stream, pages, options)
    else:
        try:
            notes += _send(destination, pages, options)
        except OSError as error:
            raise ImageError(f"the output cannot be written: {error.strerror or error}") from error
    return list(dict.fromkeys(notes))


def _send(pipe: BinaryIO, pages: Sequence[Page], options: OutputOptions) -> list[str]:
    """Encodes in memory first, since encoders seek and a pipe cannot."""
    buffer = io.BytesIO()
    notes = _encode(buffer, pages, options)
    pipe.write(buffer.getbuffer())
    pipe.flush()
    return notes


def _encode(stream: BinaryIO, pages: Sequence[Page], options: OutputOptions) -> list[str]:
    try:
        return codec_of(options.format).write(stream, pages, options.quality)
    except (OSError, MemoryError):
        raise
    except Exception as error:  # Encoders parse the metadata again, and fail in their own ways.
        label = FORMATS[options.format].label
        raise ImageError(f"the image cannot be encoded as {label} ({one_line(error)})") from error
