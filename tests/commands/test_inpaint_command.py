from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

GAP = np.s_[5:9, 2:8]


@pytest.fixture
def scratched(image):
    samples = image("clean.png", noise=0)
    damaged, mask = samples.copy(), np.zeros(samples.shape, np.uint8)
    damaged[GAP], mask[GAP] = 255, (200, 0, 0)
    Image.fromarray(damaged).save("a.png")
    Image.fromarray(mask).save("mask.png")
    np.save("mask.npy", mask[..., 0] / 1000)
    return samples


@pytest.mark.parametrize("mask", ["mask.png", "mask.npy"])
@pytest.mark.parametrize("command", ["inpaint", "denoise", "deblur --kernel gaussian:0.3"])
def test_what_the_mask_marks_is_filled_in(elastica, scratched, pixels, command, mask):
    run = elastica(f"{command} a.png -o b.png --mask {mask}")
    assert "filled in 5%" in run.err
    assert np.abs(pixels("b.png") - 1.0 * scratched).max() <= 8


def test_logs_plots_and_presets(elastica, scratched, pixels):
    line = "inpaint a.png --mask mask.png --json"
    record = elastica(f"{line} -o b.png --plot plot.png --save-preset mine.yaml").record
    assert elastica(f"{line} -o c.png --preset mine.yaml").record["settings"] == record["settings"]
    assert np.array_equal(pixels("b.png"), pixels("c.png"))
    assert len(Path("b.png.csv").read_text().splitlines()) == record["iterations"] + 2
    assert pixels("plot.png").std() > 10


def test_a_folder_of_masks_is_matched_by_name(elastica, scratched, image, pixels):
    image("in/b.png"), Path("masks").mkdir()
    Path("a.png").rename("in/a.png"), Path("mask.npy").rename("masks/a.npy")
    run = elastica("inpaint in -o out --mask masks")
    assert run.code == 1
    assert "no image named b" in run.err
    assert pixels("out/a.png")[GAP].max() < 200


def test_transparent_pixels_are_filled_and_made_opaque(elastica, scratched, pixels):
    Image.fromarray(
        np.dstack([pixels("a.png"), 255 * (pixels("mask.png")[..., 0] == 0).astype("B")])
    ).save("hole.png")
    assert elastica("inpaint hole.png -o b.png").code == 0
    assert (pixels("b.png")[..., 3] == 255).all()
    assert np.abs(pixels("b.png")[..., :3] - 1.0 * scratched).max() <= 8


@pytest.mark.parametrize(("dtype", "marker"), [("f4", np.nan), ("f4", -9999), ("i2", -9999)])
def test_no_data_is_kept_by_denoise_and_filled_by_inpaint(elastica, dtype, marker):
    heights = np.random.default_rng(0).normal(500, 8, (40, 40)).astype(dtype)
    heights[GAP] = marker
    tifffile.imwrite("a.tif", heights, extratags=[(42113, "s", 0, str(marker), True)])
    assert elastica("denoise a.tif -o b.tif --plot plot.png").code == 0
    assert elastica("inpaint a.tif -o c.tif").code == 0
    denoised, filled, known = tifffile.imread("b.tif"), tifffile.imread("c.tif"), heights > 0
    assert np.array_equal(denoised[GAP], heights[GAP], equal_nan=True)
    assert denoised[known].std() < 3
    assert np.array_equal(filled[known], heights[known])
    assert np.abs(filled - 500).max() < 50


def test_bad_masks_get_one_line(elastica, scratched, tree):
    Image.new("L", (5, 6), 255).save("small.png")
    Image.new("1", (24, 20), 1).save("white.png")
    before = tree()
    assert elastica("inpaint a.png -o b.png --mask small.png").refused(1, "small.png", "5×6")
    assert elastica("inpaint a.png -o b.png --mask white.png").refused(1, "white.png", "everything")
    assert elastica("inpaint a.png -o mask.png --mask mask.png --overwrite").refused(2, "mask.png")
    assert tree() == before
    assert "with --mask" in elastica("inpaint a.png -o b.png").err
