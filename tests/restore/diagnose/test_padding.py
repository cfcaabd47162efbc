"""Exact zeros beside data that stands above them are no data. True black is data."""

import numpy as np
import pytest
from scipy import ndimage

from elastica_cli import deblur, denoise, inpaint
from elastica_cli.image.image import Image
from elastica_cli.image.observation import Observation
from elastica_cli.restore.diagnose.padding import with_padding

SHAPE = (96, 120)
Y, X = np.indices(SHAPE)


def padding_of(samples):
    page = Observation(samples)
    found = with_padding(page, Image.of(page)).no_data
    return None if found is None else found[..., 0]


@pytest.fixture
def sky(random):
    return 1000 + 900 * ndimage.gaussian_filter(random.normal(size=SHAPE), 3)


@pytest.mark.parametrize(
    "inside",
    [ndimage.rotate(np.ones(SHAPE), 9, reshape=False, order=0) > 0, X > 2, abs(Y - 48) < 30],
    ids=["rotated", "shifted", "letterboxed"],
)
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_padding_is_found_exactly(random, sky, inside, dtype):
    assert np.array_equal(padding_of((random.normal(sky, 15) * inside).astype(dtype)), ~inside)


def test_a_rim_that_was_interpolated_with_the_zeros_goes_with_them(random, sky):
    turned = ndimage.rotate(random.normal(sky, 15), 9, reshape=False, order=1, mode="grid-constant")
    assert np.quantile(turned[~padding_of(turned)], 0.001) > 600


def test_true_black_is_no_padding(random):
    stars = ndimage.gaussian_filter(4000.0 * (random.random(SHAPE) < 0.003), 1.2)
    disc = np.hypot(Y - 48, X - 60) < 30
    cells = ndimage.gaussian_filter(random.normal(size=SHAPE), 3) > 0.03
    blacks = {
        "stars": random.poisson(stars),
        "clipped sky": random.normal(stars - 2, 3).clip(0),
        "sparse photons": random.poisson(0.5, SHAPE),
        "moon": random.poisson(ndimage.gaussian_filter(900.0 * disc, 1.2)),
        "cells without a background": random.poisson(400 * cells),
        "drawing": 200 * disc,
        "dead pixels": random.normal(100, 3, SHAPE) * (random.random(SHAPE) > 0.05),
    }
    assert [name for name in blacks if padding_of(blacks[name].astype("f")) is not None] == []


def test_padding_does_not_ring_comes_back_and_is_saved_with_the_settings(random, sky):
    inside = X + Y > 40
    blurred = random.normal(ndimage.gaussian_filter(sky, 1.5), 5) * inside
    found, unheeded = (
        deblur(blurred, "gaussian:1.5", no_data=n, safeguard=False) for n in (None, "none")
    )
    assert not found.image[~inside].any()
    assert (
        np.abs(found.image - sky)[inside].max() < 0.2 * np.abs(unheeded.image - sky)[inside].max()
    )
    assert np.array_equal(deblur(blurred, "gaussian:1.5", **found.settings).image, found.image)


def test_weights_by_hand_and_inpainting_take_zeros_as_they_are(random, sky):
    padded = random.normal(sky, 15) * (X > 9)
    assert "no_data" in denoise(padded).settings
    assert "no_data" not in denoise(padded, eta=1).settings
    assert np.array_equal(inpaint(padded).image, padded)
    assert inpaint(padded, no_data="auto").image.min() > 500


def test_a_padded_stack_in_colour_keeps_its_zeros(random, sky):
    stack = random.normal(sky[:40, :40, None], 15, (3, 40, 40, 3)) * (X > 9)[:40, :40, None]
    result = denoise(stack, axes="ZYXC").image
    assert np.array_equal(result == 0, stack == 0)


def test_pages_of_zeros_do_not_darken_a_volume(random, sky):
    volume = random.normal(sky[:40, :40], 10, (8, 40, 40)) * (np.arange(8) > 1)[:, None, None]
    result = deblur(volume, ndimage.gaussian_filter(np.pad([[[1.0]]], 2), 1), axes="ZYX").image
    assert not result[:2].any()
    assert result[2:].mean(axis=(1, 2)) == pytest.approx(sky[:40, :40].mean(), rel=0.01)
