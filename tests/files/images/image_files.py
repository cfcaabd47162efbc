"""Small image files made by other libraries, and the round trip through ours."""

import io

import numpy as np
import tifffile
from PIL import Image

from elastica_cli.files.images import OutputOptions, read_image, write_image
from elastica_cli.model.samples import to_fractions


def speckles(shape=(12, 17, 3), dtype=np.uint8):
    random = np.random.default_rng(0)
    if np.issubdtype(dtype, np.floating):
        return random.random(shape).astype(dtype)
    return random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def pillow_file(image, format, **settings):
    image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
    stream = io.BytesIO()
    image.save(stream, format, **settings)
    return stream.getvalue()


def tiff_file(pixels, **settings):
    stream = io.BytesIO()
    tifffile.imwrite(stream, pixels, **settings)
    return stream.getvalue()


def npy_file(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def opened(content):
    return Image.open(io.BytesIO(content))


def opened_tiff(content):
    return tifffile.TiffFile(io.BytesIO(content))


def round_trip(source, format=None, max_pixels=10**7, **options):
    """The bytes written for an unchanged image, and the notes as one text."""
    picture = read_image(source, max_pixels=max_pixels)
    results = [to_fractions(page.samples) for page in picture.pages]
    stream = io.BytesIO()
    notes = write_image(
        stream, picture, results, OutputOptions(format or picture.format, **options)
    )
    return stream.getvalue(), "\n".join([*picture.notes, *notes])


def pixels_of(source):
    """The only page of a file, with its alpha as the last channel."""
    (page,) = read_image(source).pages
    return page.interleaved()


def assert_same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)
