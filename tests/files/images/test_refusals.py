import errno
import io
import os
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from image_files import npy_file, opened_tiff, pillow_file, round_trip, speckles, tiff_file
from PIL import Image

from elastica_cli.errors import ImageError
from elastica_cli.files.images import (
    OutputOptions,
    check_writable,
    picture_from_array,
    read_image,
    write_image,
)
from elastica_cli.files.images.catalogue import FORMATS
from elastica_cli.files.images.formats.png.chunks import pack_chunk
from elastica_cli.limits import MAX_CHANNELS


def refusal(source, **limits):
    with pytest.raises(ImageError) as caught:
        read_image(source, name="shot", **limits)
    message = str(caught.value)
    assert message.startswith("shot: ") and "\n" not in message
    return message


def file_of(format):
    return round_trip(npy_file(speckles((40, 50, 3))), format)[0]


def test_missing_empty_and_foreign_files(tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.png")
    assert "cannot be read" in refusal(tmp_path)
    assert "empty" in refusal(b"")
    assert "not an image" in refusal(b"BMW service notes, to be kept\n")


@pytest.mark.parametrize("format", sorted(FORMATS.keys() - {"dng"}))
@pytest.mark.parametrize("share", [0.02, 0.5, 0.95])
def test_a_cut_off_file_is_refused(format, share):
    whole = file_of(format)
    whole = whole.rstrip(b"\0") if format == "fits" else whole  # Its padding may be short.
    assert "cut" in refusal(whole[: int(len(whole) * share)])


@pytest.mark.parametrize("settings", [{}, {"imagej": True}, {"compression": "zlib"}], ids=str)
def test_a_cut_off_stack_never_loses_pages_in_silence(settings):
    whole = tiff_file(speckles((5, 8, 9)), **settings)
    for end in range(8, opened_tiff(whole).pages[-1].offset + 20, 13):
        assert "cut" in refusal(whole[:end])


@pytest.mark.parametrize("format", sorted(FORMATS.keys() - {"dng"}))
def test_the_pixel_limit_is_exact(format):
    assert "--max-pixels" in refusal(file_of(format), max_pixels=1999)
    assert read_image(file_of(format), max_pixels=2000).format == format


def test_the_pixel_limit_counts_every_page():
    assert "--max-pixels" in refusal(tiff_file(speckles((5, 10, 10))), max_pixels=499)


def claiming(format, side):
    """A small file whose header says that it has side × side pixels."""
    content = bytearray(file_of(format))
    if format == "png":
        content[8:33] = pack_chunk(b"IHDR", struct.pack(">II", side, side) + content[24:29])
    elif format == "tiff":
        for code in (256, 257):
            struct.pack_into(
                "<I", content, opened_tiff(content).pages[0].tags[code].valueoffset, side
            )
    elif format == "jpeg":
        struct.pack_into(">HH", content, content.index(b"\xff\xc0") + 5, side, side)
    elif format in ("gif", "bmp"):
        struct.pack_into(
            *(("<HH", content, 6) if format == "gif" else ("<II", content, 18)), side, side
        )
    elif format == "npy":
        content = content.replace(b"(40, 50, 3), }      ", b"(%d, %d, 3), }" % (side, side))
    else:
        content = content.replace(b"50 40", b"%d %d" % (side, side), 1)
    return bytes(content)


@pytest.mark.parametrize("format", ["png", "tiff", "jpeg", "gif", "bmp", "npy", "pnm"])
def test_a_huge_header_is_refused_before_decoding(format):
    source = claiming(format, 60000)
    tracemalloc.start()
    try:
        assert "60000×60000 pixels" in refusal(source)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((1, 1, MAX_CHANNELS + 1), np.uint8), "channels"),
        (np.zeros((2, 3, 4, 5)), "shape"),
        (np.zeros((0, 3)), "no pixels"),
        (np.zeros((2, 3), complex), "complex"),
        (np.full((2, 3), None), "object"),
    ],
)
def test_arrays_that_are_not_images_are_refused(array, cause):
    assert cause in refusal(npy_file(array))


@pytest.mark.parametrize("format", ["GIF", "WEBP", "PNG", "AVIF"])
def test_animations_are_refused(format):
    later = [Image.new("RGB", (17, 12), colour) for colour in ("red", "blue")]
    source = pillow_file(speckles(), format, save_all=True, append_images=later, duration=50)
    assert "animation of 3 frames" in refusal(source)


def test_raw_files_are_no_masks_or_references(tmp_path):
    (tmp_path / "a.NEF").write_bytes(tiff_file(speckles()))
    dng = tiff_file(speckles(), extratags=[(50706, "B", 4, (1, 4, 0, 0))])
    for source in (tmp_path / "a.NEF", dng, b"II*\0\x10\0\0\0CR\2\0", b"\0\0\0\x18ftypcrx "):
        assert "take camera raw" in refusal(source)


def test_lab_colour_is_not_taken_for_rgb():
    assert "CIELAB" in refusal(tiff_file(speckles(), photometric="cielab"))


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (tiff_file(speckles((5, 6, 7))), OutputOptions("png"), "5 pages"),
        (npy_file(speckles((5, 6, 2))), OutputOptions("png"), "2 channels"),
        (npy_file(speckles((5, 6, 4))), OutputOptions("jpeg"), "4 channels"),
        (npy_file(speckles((1, 16384))), OutputOptions("webp"), "16,383 a side"),
        (npy_file(speckles()), OutputOptions("jpeg", depth="16"), "--depth 16"),
        (npy_file(speckles()), OutputOptions("jpeg", quality=101), "--quality"),
    ],
    ids=["pages", "2 channels", "4 channels", "side", "depth", "quality"],
)
def test_what_cannot_be_written_is_known_before_solving(tmp_path, source, options, cause):
    picture = read_image(source)
    with pytest.raises(ImageError, match=cause):
        check_writable(picture, options)
    with pytest.raises(ImageError, match=cause):
        write_image(tmp_path / "out", picture, [p.samples / 255 for p in picture.pages], options)
    assert not list(tmp_path.iterdir())


def test_a_result_that_is_not_finite_is_not_written():
    picture = picture_from_array(speckles((1, 1)))
    with pytest.raises(ImageError, match="NaN"):
        write_image(io.BytesIO(), picture, [np.full((1, 1, 1), np.nan)], OutputOptions("png"))


FULL_DISK = """
import pathlib, resource, sys, numpy
from elastica_cli.files.images import *
from elastica_cli.files.images.catalogue import FORMATS
noise = numpy.random.default_rng(0).random((64, 64, 3))
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
for format in list(FORMATS)[:-1]:
    try:
        write_image(pathlib.Path(format), picture_from_array(noise), [noise], OutputOptions(format))
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_leaves_no_file(tmp_path):
    lines = subprocess.check_output(
        [sys.executable, "-B", "-c", FULL_DISK], cwd=tmp_path, text=True
    )
    cause = os.strerror(errno.EFBIG)
    assert lines.splitlines() == [f"{name}: cannot be written: {cause}" for name in FORMATS][:-1]
    assert not list(tmp_path.iterdir())


def test_a_sound_file_of_a_rare_kind_is_not_called_damaged():
    source = bytearray(tiff_file(speckles((16, 16, 3)), photometric="ycbcr", subsampling=(1, 1)))
    struct.pack_into("<HH", source, opened_tiff(source).pages[0].tags[530].valueoffset, 2, 2)
    assert "this variant is not read" in refusal(bytes(source))
