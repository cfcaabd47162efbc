"""Masks as people make them, and the flags that say which samples are gaps."""

import io
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw
from scipy import ndimage

from elastica_cli import inpaint
from elastica_cli.model.quality import psnr

LINE = "inpaint a.png -o b.png --overwrite"


def levels(image):
    return np.rint(image).clip(0, 255).astype(np.uint8)


def save(name, image, **options):
    Image.fromarray(levels(image)).save(name, **options)


@pytest.fixture
def clean(scene):
    return 255 * scene("balls", slice(60, 156), slice(40, 168))


@pytest.fixture
def cover():
    """How much of each pixel a scratch covers."""
    ink = Image.new("L", (512, 384))
    ImageDraw.Draw(ink).line([(40, 60), (450, 200), (200, 350)], 255, 14)
    return np.asarray(ink.reduce(4))[..., None] / 255


@pytest.fixture
def damaged(clean, cover):
    save("a.png", image := clean + cover * (255 - clean))
    return levels(image)


KINDS = {
    "white on black": lambda photo, paint: 255 * paint[..., 0],
    "green on black": lambda photo, paint: paint * (0, 140, 0),
    "black on transparency": lambda photo, paint: np.dstack([0 * photo, 255 * paint]),
    "painted red": lambda photo, paint: photo + paint * ((255, 0, 0) - photo),
    "painted white": lambda photo, paint: photo + paint * (255 - photo),
    "painted black": lambda photo, paint: photo * (1 - paint),
    "erased": lambda photo, paint: np.dstack([photo, 255 * (1 - paint)]),
}


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, "m.png") for kind in KINDS]
    + [(kind, "m.jpg") for kind in ("white on black", "painted red", "painted black")],
)
@pytest.mark.parametrize("softness", [0, 1])
def test_every_ordinary_mask(elastica, pixels, clean, cover, damaged, kind, name, softness):
    paint = ndimage.grey_dilation(1.0 * (cover > 0), (3, 3, 1))
    paint = ndimage.gaussian_filter(paint, (softness, softness, 0))
    save(name, KINDS[kind](damaged, paint), quality=85)
    run = elastica(f"{LINE} --json --mask {name}")
    assert f"read the mask {name} as" in run.err
    assert "warning" not in run.err
    assert run.record["filled_share"] < 1.5 * np.mean(paint > 0)
    plain = inpaint(damaged, paint[..., 0] > 0.01).image
    assert psnr(pixels("b.png"), clean / 255) > psnr(plain, clean / 255) - 2


def test_python_reads_a_pillow_mask_like_its_file(elastica, pixels, cover, damaged):
    save("m.png", np.where(cover > 0, (255, 0, 0), damaged))
    assert elastica(f"{LINE} --mask m.png").code == 0
    assert psnr(inpaint(damaged, Image.open("m.png")).image, pixels("b.png")) > 55


@pytest.mark.parametrize("ink", [(0, 0, 0), (255, 0, 0)])
def test_strokes_on_white_draw_a_warning_and_can_be_inverted(elastica, pixels, cover, damaged, ink):
    save("m.png", 255 + cover * np.subtract(ink, 255))
    assert "add --invert-mask" in elastica(f"{LINE} --mask m.png").err
    run = elastica(f"{LINE} --mask m.png --invert-mask --json")
    assert "warning" not in run.err
    assert run.record["filled_share"] == pytest.approx(np.mean(cover > 0))
    from_python = inpaint(damaged, cover[..., 0] == 0, invert_mask=True).image
    assert psnr(from_python, pixels("b.png")) > 55


def test_many_gaps_at_random_draw_no_warning(elastica, damaged):
    np.save("m.npy", np.random.default_rng(0).random(damaged.shape[:2]) < 0.8)
    assert "warning" not in elastica(f"{LINE} --mask m.npy").err


def test_an_empty_mask_is_allowed(elastica, pixels, damaged):
    for empty in (0 * damaged, np.zeros((*damaged.shape[:2], 4))):
        save("m.png", empty)
        assert "marks nothing" in elastica(f"{LINE} --mask m.png").err
        assert np.array_equal(pixels("b.png"), damaged)


def test_what_cannot_be_read_safely_gets_one_line(elastica, tree, damaged):
    save("copy.jpg", damaged, quality=90), save("other.png", damaged[::-1, ::-1, ::-1])
    before = tree()
    for mask, words in (("a.png", "itself"), ("copy.jpg", "copy"), ("other.png", "photograph")):
        assert elastica(f"{LINE} --mask {mask}").refused(1, mask, words)
    assert elastica("inpaint a.png other.png -o b.png").refused(2, "--mask")
    assert elastica(f"{LINE} --invert-mask").refused(2, "no mask")
    assert elastica(f"{LINE} --no-data 300").refused(2, "0 to 255")
    assert elastica("denoise a.png -o b.png --holes-only").refused(2, "inpaint")
    assert tree() == before


@pytest.mark.parametrize("orientation", [3, 6])
def test_a_mask_on_the_stored_pixels_is_turned_with_the_photograph(
    elastica, pixels, clean, cover, damaged, orientation
):
    exif = Image.Exif()
    exif[274] = orientation
    save("a.png", damaged, exif=exif)
    save(
        "m.png",
        np.where(cover > 0, (255, 0, 0), damaged) if orientation == 3 else 255 * cover[..., 0],
    )
    assert "turned like the photograph" in elastica(f"{LINE} --mask m.png").err
    assert psnr(np.rot90(pixels("b.png"), 2 if orientation == 3 else 1), clean / 255) > 33
    save("m.png", 255 * cover[..., 0])
    assert ("either way" in elastica(f"{LINE} --mask m.png").err) == (orientation == 3)


def test_transparent_pixels_lend_no_colour(elastica, pixels):
    image, mask = np.full((60, 60, 4), (40, 90, 200, 255)), np.zeros((60, 60))
    image[:, 30:], mask[20:40, 20:40] = (255, 0, 0, 0), 255
    save("a.png", image), save("m.png", mask)
    assert elastica(f"{LINE} --mask m.png").code == 0
    assert np.abs(pixels("b.png")[mask > 0] - np.array([40, 90, 200, 255])).max() <= 2
    assert np.array_equal(pixels("b.png")[mask == 0], image[mask == 0])


def test_a_soft_eraser_leaves_no_outline(elastica, pixels, clean, cover, damaged):
    alpha = 1 - (3 * ndimage.gaussian_filter(1.0 * (cover > 0), (1, 1, 0))).clip(0, 1)
    save("a.png", np.dstack([damaged, 255 * alpha]))
    assert elastica(LINE).code == 0
    assert pixels("b.png")[..., 3].min() == 255
    assert psnr(pixels("b.png")[..., :3], clean / 255) > 30


def test_grow_widens_the_gaps_and_is_saved(elastica, damaged):
    mask = np.zeros(damaged.shape[:2], bool)
    mask[40, 50] = True
    np.save("m.npy", mask)
    record = elastica(f"{LINE} --mask m.npy --grow 2 --json --save-preset p.yaml").record
    assert record["filled_share"] == pytest.approx(13 / mask.size)
    assert "grow: 2" in Path("p.yaml").read_text()


@pytest.mark.parametrize(
    ("dtype", "value", "options"),
    [("u2", 0, {}), ("f4", -9999, {}), ("u2", 4095, {"bitspersample": 12})],
)
def test_no_data_and_holes_only(elastica, dtype, value, options):
    heights = np.add.outer(np.arange(40), np.arange(50)).astype(dtype) + 600
    hole, collar = np.s_[15:20, 20:26], np.s_[:, :8]
    marked = heights.copy()
    marked[hole] = marked[collar] = value
    tifffile.imwrite("a.tif", marked, **options)
    for command, flag in (("denoise", ""), ("inpaint", "--holes-only"), ("inpaint", "")):
        assert elastica(f"{command} a.tif -o b.tif --overwrite --no-data {value} {flag}").code == 0
        result = tifffile.imread("b.tif")
        assert (result[hole] == value).all() == (command == "denoise")
        assert (result[collar] == value).all() == (command == "denoise" or bool(flag))
        assert np.abs(result - 1.0 * heights)[result != value].max() < 12


def test_messages_say_what_was_filled(elastica, cover, damaged):
    save("m.png", 255 * cover[..., 0]), save("c.png", damaged)
    assert "filled in" in elastica("inpaint a.png c.png -o out --mask m.png -j 1").err
    assert "PNG" in elastica("inpaint a.png -o b.jpg --mask m.png --plot p.svg").err
    plot = Path("p.svg").read_text("utf-8")
    assert "Filled in" in plot and "Removed" not in plot


def test_each_stage_of_the_progress_bar_has_a_label(monkeypatch, damaged):
    from elastica_cli.batch.output.console import Console
    from elastica_cli.batch.output.report import Report

    monkeypatch.setattr("sys.stderr", terminal := io.StringIO())
    terminal.isatty = lambda: True
    (console := Console()).open_bar(1, "deblurring")
    report = Report([None], console, as_json=False)
    for step in ("estimating the blur", None):
        report.stepped(step)
        assert (step or "deblurring") in str(console.bar)
    console.close_bar()
