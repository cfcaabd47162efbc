"""From a file or its bytes to a checked, upright picture."""

from __future__ import annotations

import io
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import FORMATS, HEAD_BYTES, RAW_SUFFIXES, identify
from elastica_cli.files.images.codecs import codec_of, one_line
from elastica_cli.files.images.lazy_sequence import LazySequence, kinds_of
from elastica_cli.files.images.metadata.exif import JPEG_PREFIX, exif_resolution
from elastica_cli.files.images.metadata.orientation import upright
from elastica_cli.files.images.picture import Page, Picture
from elastica_cli.files.images.refusals import CameraRawError
from elastica_cli.files.images.samples.geometry import places_along
from elastica_cli.files.images.samples.hyperstack import gathered
from elastica_cli.image.geometry import Place
from elastica_cli.limits import MAX_PIXELS


def read_image(
    source: Path | bytes,
    *,
    max_pixels: int = MAX_PIXELS,
    name: str | None = None,
    axes: str | None = None,
    takes_raw: bool = False,
) -> Picture:
    """Reads the image that `source` holds, whatever its suffix says. `axes` are those of an array.

    Anything wrong with it is an `ImageError` of one line that starts with `name`. In a stack,
    that may come only when the damaged page is asked for.
    """
    name = name or ("standard input" if isinstance(source, bytes) else str(source))
    with ExitStack() as opened:
        with _named(name):
            stream = opened.enter_context(_open(source))
            stream = opened.enter_context(_inflated(stream, max_pixels))
            suffix = "" if isinstance(source, bytes) else source.suffix.lower()
            format = _format_of(stream.read(HEAD_BYTES), suffix)
            stored = _stored(stream, format, max_pixels, axes, takes_raw=takes_raw)
        format, notes = stored.format, list(stored.notes)
        if isinstance(source, Path) and (beside := Path(f"{source}.msk")).is_file():
            stored = _with_mask(stored, read_image(beside, max_pixels=max_pixels), name)

        def load(index: int) -> Page:
            with _named(name), _decoding(format):
                return _checked(upright(_with_sound_exif(stored.pages[index], notes)))

        planes = LazySequence(load, kinds_of(stored.pages))
        pages = gathered(planes, stored.layout) if stored.layout else planes
        stored = replace(stored, places=_places(stored, len(pages), axes))
        if not isinstance(stored.pages, LazySequence):
            return replace(stored, pages=tuple(pages), notes=tuple(dict.fromkeys(notes)))
        pages[0]  # A file that cannot be decoded at all is refused here.
        close = weakref.finalize(pages, opened.pop_all().close)
        return replace(stored, pages=pages, notes=tuple(dict.fromkeys(notes)), close=close)


def _stored(
    stream: BinaryIO, format: str, max_pixels: int, axes: str | None, *, takes_raw: bool
) -> Picture:
    if format == "dng" and not takes_raw:
        raise CameraRawError
    stream.seek(0)
    codec, named_axes = codec_of(format), [axes] if axes and FORMATS[format].holds("axes") else []
    try:
        with _decoding(format):
            return replace(codec.read(stream, max_pixels, *named_axes), format=format)
    except CameraRawError:
        return _stored(stream, "dng", max_pixels, axes, takes_raw=takes_raw)


def _places(stored: Picture, count: int, axes: str | None) -> Sequence[Place] | None:
    """Of the gathered pages. Where `axes` has Z or T alone, it names the pages of any file."""
    letters = "".join(letter for letter in axes or "" if letter in "ZT")
    if stored.places is None or stored.layout is None:
        places = stored.places
    else:
        places = [stored.places[numbers[0]] for numbers in stored.layout]
    is_one_line = places is None or len({place.series for place in places}) == 1
    if len(letters) == 1 and is_one_line and not any(p.z and p.t for p in places or ()):
        return places_along(letters, [count])
    return places


def _open(source: Path | bytes) -> BinaryIO:
    if isinstance(source, bytes):
        return io.BytesIO(source)
    if (file := source.open("rb")).seekable():
        return file
    with file:
        return io.BytesIO(file.read())


@contextmanager
def _inflated(stream: BinaryIO, max_pixels: int) -> Iterator[BinaryIO]:
    """A gzipped FITS file is unpacked on the disk, as its pages are read in any order."""
    is_packed = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    if not is_packed:
        yield stream
        return
    import gzip
    import tempfile
    import zlib

    with gzip.open(stream) as packed, tempfile.TemporaryFile() as plain:
        try:
            if identify(packed.peek(HEAD_BYTES)) != "fits":
                raise ImageError("only FITS files are read from gzip; unpack it first")
            while piece := packed.read(1 << 22):
                if plain.write(piece) and plain.tell() > 8 * max_pixels + (1 << 22):
                    raise ImageError("unpacked, it is larger than --max-pixels allows")
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ImageError(f"damaged or cut-off gzip file ({one_line(error)})") from error
        plain.seek(0)
        yield plain


def _with_mask(picture: Picture, mask: Picture, name: str) -> Picture:
    """GDAL keeps which pixels have data in a file beside the image."""
    valid = np.asarray(mask.pages[0].samples.all(axis=2))
    if len(picture.pages) > 1 or valid.shape != picture.pages[0].samples.shape[:2]:
        raise ImageError(f"{name}: the mask in the .msk file beside it does not fit it")
    page = picture.pages[0]
    return (
        picture if page.valid is not None else replace(picture, pages=(replace(page, valid=valid),))
    )


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except ImageError as error:
        raise ImageError(f"{name}: {error}") from error
    except OSError as error:
        raise ImageError(f"{name}: cannot be read: {error.strerror or error}") from error
    except MemoryError as error:
        raise ImageError(f"{name}: there is not enough memory to read it") from error


@contextmanager
def _decoding(format: str) -> Iterator[None]:
    try:
        yield
    except (ImageError, MemoryError):
        raise
    except NotImplementedError as error:
        raise ImageError(
            f"this variant is not read ({one_line(error)}); convert it first"
        ) from error
    except Exception as error:  # Decoders raise every kind of error on a damaged file.
        label = FORMATS[format].input_label
        raise ImageError(f"damaged or cut-off {label} file ({one_line(error)})") from error


def _format_of(head: bytes, suffix: str) -> str:
    if not head:
        raise ImageError("the file is empty")
    kind = identify(head)
    # Many raw formats are TIFF files whose first page is a preview.
    if kind in (None, "tiff") and suffix in RAW_SUFFIXES:
        kind = "dng"
    if kind is None:
        labels = ", ".join(format.label for format in FORMATS.values())
        raise ImageError(f"not an image in a format that is read ({labels})")
    return kind


def _with_sound_exif(page: Page, notes: list[str]) -> Page:
    """After this, the page's EXIF is known to parse."""
    if not page.metadata.exif:
        return page
    exif = page.metadata.exif.removeprefix(JPEG_PREFIX).removeprefix(JPEG_PREFIX)
    try:
        resolution = exif_resolution(exif)
    except ImageError:
        notes.append("the EXIF block is damaged and was left out")
        return replace(page, metadata=page.metadata.without("exif"))
    resolution = page.metadata.resolution or resolution
    return replace(page, metadata=page.metadata._replace(exif=exif, resolution=resolution))


def _checked(page: Page) -> Page:
    alpha = None if page.alpha is None else _plain(page.alpha)
    return replace(page, samples=_plain(page.samples), alpha=alpha)


def _plain(pixels: NDArray) -> NDArray:
    """Contiguous, and in this machine's byte order."""
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))
