import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
import tifffile
from image_files import assert_same, opened, opened_tiff, pixels_of, round_trip
from PIL import Image

from elastica_cli.errors import ImageError
from elastica_cli.files.images import read_image
from elastica_cli.files.images.formats.png.chunks import chunks_of

SQUARE_PIXELS = (b"pHYs", b"\0\0\0\1\0\0\0\1\0")


@pytest.fixture
def formats(data):
    return data / "formats"


def test_pngsuite_comes_back_sample_for_sample(formats):
    paths = sorted((formats / "pngsuite").glob("*.png"))
    assert len(paths) > 150
    for path in paths:
        source = path.read_bytes()
        written, notes = round_trip(source)
        assert_same(imagecodecs.png_decode(written), imagecodecs.png_decode(source))
        kinds = (b"gAMA", b"cHRM", b"pHYs", b"tEXt", b"zTXt", b"iTXt", b"eXIf")
        lost = {chunk for chunk in chunks_of(source) if chunk[0] in kinds} - set(chunks_of(written))
        assert lost <= {SQUARE_PIXELS}
        assert (read_image(written).pages[0].alpha is not None) == opened(
            source
        ).has_transparency_data
        assert not notes


def test_tiffs_come_back_sample_for_sample_or_look_the_same(formats):
    paths = sorted((formats / "tiff").iterdir())
    assert len(paths) > 20
    for path in paths:
        written = round_trip(path)[0]
        with tifffile.TiffFile(path) as file:
            pairs = zip(file.pages, opened_tiff(written).pages, strict=True)
            for index, (before, after) in enumerate(pairs):
                if before.bitspersample >= 8 and before.photometric.name != "PALETTE":
                    assert after.bitspersample == before.bitspersample
                    assert_same(after.asarray(), before.asarray())
                    continue
                with Image.open(path) as shown:
                    shown.seek(index)
                    mode = "L" if after.samplesperpixel == 1 else "RGB"
                    assert_same(after.asarray(), np.array(shown.convert(mode)))


@pytest.mark.parametrize("name", ["caspian.tif", "flower-rgb-contig-12.tif"])
def test_unusual_ranges_are_neither_white_nor_black_as_png(formats, name):
    pixels = pixels_of(round_trip(formats / "tiff" / name, "png", depth="8")[0])
    assert pixels.max() > 200 and (pixels == 255).mean() < 0.05


@pytest.mark.parametrize("name", ["flower2.jpg", "icc_profile_big.jpg"])
@pytest.mark.parametrize(
    ("format", "depth"),
    [("png", None), ("png", "16"), ("tiff", None), ("jpeg", None), ("webp", None)],
)
def test_profiles_keep_their_bytes(formats, name, format, depth):
    source = (formats / "jpeg" / name).read_bytes()
    written = round_trip(source, format, depth=depth)[0]
    assert opened(written).info["icc_profile"] == opened(source).info["icc_profile"]


@pytest.mark.parametrize("name", ["exif_gps.jpg", "flower.jpg", "flower2.jpg"])
def test_camera_exif_survives_a_tiff(formats, name):
    source = (formats / "jpeg" / name).read_bytes()
    before = opened(source).getexif()
    after = opened(round_trip(round_trip(source, "tiff")[0], "jpeg")[0]).getexif()
    for directory in (34665, 34853):
        expected = {**before.get_ifd(directory), 40965: None}
        assert repr(sorted({**after.get_ifd(directory), 40965: None}.items())) == repr(
            sorted(expected.items())
        )
    assert after.get(272) == before.get(272)


@pytest.mark.parametrize("orientation", [0, *range(2, 9)])
def test_landscapes_are_upright(formats, orientation):
    upright, turned = (
        pixels_of(formats / "exif-orientation" / f"Landscape_{number}.jpg")[::8, ::8]
        for number in (1, orientation)
    )
    assert abs(turned.astype(int) - upright).mean() < 5


def test_jpegs_look_the_same_after_a_round_trip(formats):
    for path in (formats / "jpeg").iterdir():
        before, after = opened(path.read_bytes()), opened(round_trip(path)[0])
        assert (after.mode, after.size) == (before.mode, before.size)
        assert abs(np.array(after).astype(int) - np.array(before)).mean() < 2.5


def test_webp_keeps_graded_alpha_and_refuses_animation(formats):
    path = formats / "webp" / "transparent.webp"
    assert_same(pixels_of(round_trip(path)[0])[..., 3], pixels_of(path)[..., 3])
    with pytest.raises(ImageError, match="animation of 42 frames"):
        read_image(formats / "webp" / "iss634.webp")


def test_reading_prints_nothing(formats):
    program = (
        "import pathlib, sys; from elastica_cli.files.images import read_image\n"
        "from elastica_cli.files.images.codecs import quieten_libraries; quieten_libraries()\n"
        "for name in sys.argv[1:]: read_image(pathlib.Path(name))"
    )
    paths = [
        path for folder in ("pngsuite", "tiff", "jpeg") for path in (formats / folder).iterdir()
    ]
    run = subprocess.run([sys.executable, "-c", program, *paths], capture_output=True, check=True)
    assert run.stdout + run.stderr == b""
