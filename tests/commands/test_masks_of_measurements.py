"""Masks and references for stacks, and masks for data that do not fill their type's range."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage

from elastica_cli.batch.tasks.image_io import ImageIO
from elastica_cli.errors import ImageError
from elastica_cli.files.images import read_image

STACK = np.random.default_rng(0).integers(100, 3000, (2, 3, 10, 12), dtype="u2")


def save(name, array, axes=None, **options):
    if name.endswith(".npy"):
        np.save(name, array)
    else:
        named = {"ome": True, "metadata": {"axes": axes}} if axes else {}
        tifffile.imwrite(name, array, photometric="minisblack", **named, **options)


def masks_of(name="in.tif", mask="m.tif", axes=None, inverted=False):
    picture = read_image(Path(name), axes=axes)
    return ImageIO(10**6, axes=axes).read_masks(Path(mask), picture, inverted=inverted)


def marks_of(*arguments, **options):
    return np.array(list(masks_of(*arguments, **options)))[..., 0]


@pytest.fixture
def marks():
    """For `STACK`, with another pixel on each page."""
    marks = np.zeros(STACK.shape, "u1")
    for t, z in np.ndindex(2, 3):
        marks[t, z, 2 + 3 * t, 2 + 3 * z] = 255
    return marks


def test_pages_are_paired_by_their_place(elastica, marks):
    save("in.tif", STACK, "TZYX")
    save("m.tif", marks.swapaxes(0, 1), "ZTYX"), save("r.tif", STACK.swapaxes(0, 1), "ZTYX")
    assert elastica("inpaint in.tif -o out.tif --mask m.tif").code == 0
    assert_array_equal(tifffile.imread("out.tif") != STACK, marks > 0)
    pages = elastica("energy in.tif --reference r.tif --json").record["pages"]
    assert [page["psnr"] for page in pages] == [None] * 6


@pytest.mark.parametrize("suffix", ["tif", "npy"])
@pytest.mark.parametrize(
    ("axes", "part"), [("ZYX", np.s_[:1]), ("TYX", np.s_[:, :1]), ("YX", np.s_[:1, :1])]
)
def test_what_lacks_an_axis_serves_every_place_on_it(elastica, marks, suffix, axes, part):
    name, mask, reference = (f"{stem}.{suffix}" for stem in ("in", "m", "r"))
    save(name, np.broadcast_to(STACK[part], STACK.shape), "TZYX")
    save(mask, marks[part].squeeze(), axes), save(reference, STACK[part].squeeze(), axes)
    expected = np.broadcast_to(marks[part] > 0, STACK.shape).reshape(6, 10, 12)
    assert_array_equal(marks_of(name, mask, "TZYX"), expected)
    pages = elastica(f"energy {name} --axes TZYX --reference {reference} --json").record["pages"]
    assert [page["psnr"] for page in pages] == [None] * 6


@pytest.mark.parametrize("axes", [None, "ZYX", "TYX"])
def test_a_flattened_stack_is_paired_in_order(marks, axes):
    save("in.tif", STACK, "TZYX"), save("m.tif", marks.reshape(6, 10, 12), axes)
    assert_array_equal(marks_of(), marks.reshape(6, 10, 12) > 0)


@pytest.mark.parametrize("flag", ["--mask", "--reference"])
def test_a_stack_that_does_not_fit_gets_one_line(elastica, marks, flag):
    save("in.tif", STACK, "TZYX"), save("square.npy", STACK[:, :2])
    save("swapped.tif", marks, "ZTYX"), save("short.tif", marks[0, :2], "ZYX")
    save("short.npy", marks[0, :2]), save("long.npy", marks[0])
    for arguments, words in {
        f"in.tif {flag} swapped.tif": ("swapped.tif", "(T 3, Z 2)", "(T 2, Z 3)"),
        f"in.tif {flag} short.tif": ("short.tif", "(Z 2)"),
        f"square.npy --axes TZYX {flag} short.npy": ("short.npy", "TYX or ZYX"),
        f"square.npy --axes TZYX {flag} long.npy": ("long.npy", "(3, 10, 12)", "TZYX"),
    }.items():
        assert elastica(f"denoise {arguments} -o out.tif").refused(1, *words)


@pytest.mark.parametrize("inverted", [False, True])
def test_a_mask_may_cover_one_page_but_not_all(inverted):
    gaps = np.zeros((3, 10, 12), bool)
    gaps[0] = True
    save("in.tif", STACK[0], "ZYX"), save("m.tif", np.uint8(255) * (gaps != inverted), "ZYX")
    assert_array_equal(marks_of(inverted=inverted), gaps != inverted)
    for shape in ((3, 10, 12), (10, 12)):
        save("m.tif", np.full(shape, 0 if inverted else 255, "u1"))
        with pytest.raises(ImageError, match="covers everything"):
            marks_of(inverted=inverted)


def test_a_copy_of_a_stack_may_be_painted_on_one_page():
    copy = STACK[0].copy()
    copy[1, 4:6, 3:9] = 4095
    save("in.tif", STACK[0], "ZYX"), save("m.tif", copy, "ZYX")
    assert_array_equal(marks_of(), copy != STACK[0])
    with pytest.raises(ImageError, match="untouched copy"):
        marks_of(mask="in.tif")


@pytest.fixture
def data():
    """From 0 to 1."""
    field = ndimage.gaussian_filter(np.random.default_rng(0).random((48, 64)), 1.5)
    return (field - field.min()) / np.ptp(field)


@pytest.mark.parametrize(
    ("dtype", "low", "high", "paint", "copy_dtype"),
    [
        ("u2", 100, 3000, 4095, "u2"),
        ("u2", 100, 3000, 0, "u2"),
        ("u2", 100, 3000, 4095, "f4"),
        ("u2", 30000, 30100, 30150, "u2"),
        ("u1", 2, 20, 30, "u1"),
        ("i2", -1000, 1000, 1500, "i2"),
        ("f4", -500, 9000, 12000, "f4"),
        ("f4", 1e-18, 9e-18, 2e-17, "f4"),
    ],
)
def test_a_painted_copy_is_read_in_the_range_of_its_data(data, dtype, low, high, paint, copy_dtype):
    samples, stroke = (low + (high - low) * data).astype(dtype), np.zeros(data.shape, bool)
    stroke[20:24, 10:50] = True
    save("in.tif", samples), save("m.tif", np.where(stroke, paint, samples).astype(copy_dtype))
    assert_array_equal(marks_of()[0], stroke)
    # White on black is no copy, though its black may lie amid the data.
    save("m.tif", np.uint8(255) * stroke)
    assert_array_equal(marks_of()[0], stroke)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_data_does_not_widen_the_range(data):
    samples = (data / 1000).astype("f4")
    samples[:, :8] = np.finfo("f4").min
    copy = samples.copy()
    copy[20:24, 20:50] = 0.002
    save("in.tif", samples, extratags=[(42113, "s", 0, "-3.40282e+38")]), save("m.tif", copy)
    assert_array_equal(marks_of()[0], copy != samples)


@pytest.mark.parametrize(
    ("dtype", "first", "side", "pitch"),
    [("u2", 1, 1, 4), ("u1", 1, 3, 4), ("i4", 1, 7, 8), ("f4", 1, 3, 8), ("u2", 900, 7, 8)],
)
def test_every_label_is_marked(data, dtype, first, side, pitch):
    y, x = np.indices(data.shape)
    objects = (y % pitch < side) & (x % pitch < side)
    labels = (ndimage.label(objects)[0] + first - 1) * objects
    save("in.tif", np.uint8(255 * data)), save("m.tif", labels.astype(dtype))
    assert_array_equal(marks_of()[0], objects)
    assert_array_equal(marks_of(inverted=True)[0], objects)


def test_strokes_in_the_colour_of_the_damage_are_no_copy(data):
    stroke = np.zeros(data.shape, bool)
    stroke[20:24, 10:50] = True
    picture = np.uint8(255 * data)[..., None].repeat(3, axis=2)
    picture[stroke] = 255, 0, 255
    Image.fromarray(picture).save("in.png")
    for layer in (picture * stroke[..., None], np.full_like(picture, (255, 0, 255))):
        Image.fromarray(np.dstack([layer, np.uint8(255) * stroke])).save("m.png")
        assert_array_equal(marks_of("in.png", "m.png")[0], stroke)


@pytest.mark.parametrize("is_ground", [False, True])
def test_near_black_beside_white_paint_is_no_label(data, is_ground):
    mask = np.zeros(data.shape, "u1")
    if is_ground:
        mask[1:16], mask[16:32], mask[32:] = 1, 2, 3
    mask[5:10, 5:50], mask[30:40, 5:50] = 255, 12
    save("in.tif", np.uint8(255 * data)), Image.fromarray(mask).save("m.png")
    assert_array_equal(marks_of(mask="m.png")[0], mask == 255)
