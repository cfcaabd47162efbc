"""Banding, outliers and fireflies go, and what only looks like them stays."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

from elastica_cli import denoise
from elastica_cli.model.quality import psnr


@pytest.fixture(scope="module")
def clean(scene):
    return 0.15 + 0.7 * scene("balls", slice(30, 222), slice(30, 254))


@pytest.mark.parametrize("shape", [(192, 1, 1), (1, 224, 1), (192, 1, 3)])
def test_banding_goes_unless_it_is_to_be_kept(clean, random, shape):
    noisy = random.normal(clean, 0.02) + random.normal(0, 0.025, shape)
    result = denoise(noisy)
    assert result.settings["banding"] == "remove"
    assert result.settings["sigma"] == pytest.approx(0.02, rel=0.1)
    assert psnr(result.image, clean) > psnr(denoise(noisy, banding="keep").image, clean) + 3
    assert np.array_equal(denoise(noisy, **result.settings).image, result.image)
    assert psnr(denoise(noisy, eta=0.1, banding="remove").image, clean) > (
        psnr(denoise(noisy, eta=0.1).image, clean) + 2
    )


def test_banding_is_found_around_gaps_and_not_painted_into_clipped_areas(clean, random):
    noisy = random.normal(clean, 0.02) + random.normal(0, 0.025, (192, 1, 1))
    noisy[:, :40], noisy[90:110, 100:140] = 1, np.nan
    result = denoise(noisy.clip(0, 1))
    assert result.settings["banding"] == "remove"
    assert result.image[:, :30].std() < 0.002


@pytest.mark.parametrize("kind", ["ruled", "staves", "fine", "print", "bar code"])
def test_real_lines_are_not_banding(random, kind):
    page = np.full((200, 240), 0.85)
    if kind == "print":
        sheet = Image.new("L", (240, 200), 217)
        for top in range(0, 200, 11):
            ImageDraw.Draw(sheet).text((-top, top), "the quick brown fox jumps over " * 4, 30)
        page = np.asarray(sheet) / 255
    else:
        rows = {
            "ruled": np.s_[7::19],
            "staves": np.add.outer(np.arange(10, 170, 40), np.arange(0, 20, 4)).ravel(),
            "fine": np.s_[::3],
            "bar code": random.random(200) < 0.5,
        }[kind]
        page[rows] = 0.2 if kind == "bar code" else 0.75
    assert denoise(random.normal(page, 0.02)).settings["banding"] == "keep"


def test_a_strong_line_survives_among_banding(random):
    page = np.full((200, 240), 0.8)
    page[15::30] = 0.5
    result = denoise(random.normal(page, 0.02) + random.normal(0, 0.02, (200, 1)))
    assert result.settings["banding"] == "remove"
    assert result.image[15::30].mean() == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("photons", [1000, 3000])
def test_narrow_spots_are_not_hot_pixels(random, photons):
    points = np.zeros((200, 200))
    points[tuple(random.integers(4, 196, (2, 90)))] = photons
    light = 200 + ndimage.gaussian_filter(points, 0.4)
    result = denoise(random.poisson(light).astype("f4")).image
    assert (result - 200)[points > 0].sum() > 0.9 * (light - 200)[points > 0].sum()


def test_one_bright_pixel_is_no_population_of_outliers(random):
    noisy = random.normal(0.1, 0.02, (60, 60))
    noisy[30, 30] = 0.9
    assert denoise(noisy).image[30, 30] > 0.8


@pytest.mark.parametrize(
    ("channels", "share", "sigma"),
    [([1], 0.01, 0.05), ([1], 0.05, 0.05), ([0, 1, 2], 0.002, 0.02), ([0, 1, 2], 0.01, 0.05)],
)
def test_dead_pixels_in_a_dim_picture_cost_little(scene, random, channels, share, sigma):
    clean = 0.1 + 0.2 * scene("balls", slice(20, 148), slice(20, 148))[..., channels]
    noisy = random.normal(clean, sigma).clip(0, 1)
    is_dead = random.random((128, 128, 1)) < share
    result = denoise(noisy * ~is_dead)
    assert result.settings["outliers"] == "remove"
    assert psnr(result.image, clean) > psnr(denoise(noisy).image, clean) - 1


def test_black_print_on_a_photograph_is_no_dead_pixels(clean, random):
    pen = ImageDraw.Draw(ink := Image.new("1", (224, 192), 1))
    for top in range(0, 192, 12):
        pen.text((0, top), "i.e. the quick: brown fox... " * 3, 0)
    noisy = random.normal(clean, 0.01) * np.asarray(ink)[..., None]
    assert denoise(noisy, max_iter=1).settings["outliers"] == "keep"


def test_fireflies_go_on_request_and_the_saved_settings_say_so(clean, random):
    flies = np.where(random.random((192, 224, 1)) < 0.001, random.uniform(5, 40, clean.shape), 0)
    noisy = clean * random.gamma(60, 1 / 60, clean.shape)
    noisy += ndimage.gaussian_filter(flies, (0.5, 0.5, 0))
    result = denoise(noisy, outliers="remove")
    assert np.sum(result.image - clean > 0.3) < 0.05 * np.sum(noisy - clean > 0.3)
    assert np.array_equal(denoise(noisy, **result.settings).image, result.image)
    kept = denoise(noisy, outliers="remove", fireflies="keep").image
    assert np.sum(kept - clean > 0.3) > 0.5 * np.sum(noisy - clean > 0.5)
