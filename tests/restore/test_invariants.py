"""What must hold for every picture, on random ones of random sizes."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import ndimage

from elastica_cli import deblur, denoise
from elastica_cli.model.samples import from_fractions

# Every example has its own seed, so there is nothing to shrink.
few = settings(max_examples=12, phases=[Phase.generate])
fewer = settings(few, max_examples=4)
randoms = st.integers(0, 2**16).map(np.random.default_rng)
NOISES = ("white", "unequal", "photons", "grain", "uneven", "clipped", "banded", "hot")
SIGMA = 0.04
# What the energy may take off the height of a structure of a few pixels, unnoticed.
LOSS = 4 * SIGMA


def random_shape(random, channels=None):
    """From about 450 pixels a side, the survey of a colour picture no longer sees all of it."""
    sides = np.exp(random.uniform(np.log(40), np.log(640), 2)).astype(int)
    return (*sides, channels or random.choice([1, 3, 4]))


def random_scene(random, shape):
    """Shading and sharp-edged shapes, which the channels mostly share."""

    def field(channels):
        coarse = random.normal(size=(6, 6, channels))
        return ndimage.zoom(coarse, (shape[0] / 6, shape[1] / 6, 1), order=2)

    tint = random.uniform(0.6, 1, shape[2])
    shared = 0.2 * (field(1) > 0) + 0.06 * field(1)
    return (0.45 + shared * tint + 0.02 * field(shape[2])).clip(0.05, 0.95)


def with_noise(random, clean, kind):
    white = SIGMA * random.normal(size=clean.shape)
    return {
        "white": lambda: clean + white,
        "unequal": lambda: clean + white * random.uniform(0.3, 2, clean.shape[2]),
        "photons": lambda: random.poisson(200 * clean) / 200,
        "grain": lambda: clean + 2 * ndimage.gaussian_filter(white, (0.8, 0.8, 0)),
        "uneven": lambda: clean + white * np.linspace(0.3, 2, clean.shape[1])[:, None],
        "clipped": lambda: (clean - 0.4 + white).clip(0, 1),
        "banded": lambda: clean + white + SIGMA * random.normal(size=(len(clean), 1, 1)),
        "hot": lambda: np.where(random.random(clean.shape) < 0.004, 1.5, clean + white),
    }[kind]().astype(np.float32)


def random_picture(random, channels=None):
    clean = random_scene(random, random_shape(random, channels))
    return with_noise(random, clean, random.choice(NOISES))


def assert_same(first, second, share=0.03):
    """But for this share of the noise's deviation, in the root mean square."""
    assert np.sqrt(np.mean(np.square(first - second))) < share * SIGMA


def restored_pages(pages):
    return denoise(pages, axes="ZYXC"[: np.ndim(pages)], pages="apart").image


@few
@given(randoms, st.floats(-9, 9), st.sampled_from([0, -0.5, 20]))
def test_units_do_not_matter(random, exponent, offset):
    noisy, scale = random_picture(random).astype(float), 10**exponent
    assert_same(denoise(scale * (noisy + offset)).image / scale - offset, denoise(noisy).image)


@fewer
@given(randoms)
def test_units_do_not_matter_under_a_blur(random):
    """A maximum of 1 is no sign of clipping."""
    clean = random_scene(random, (*random.integers(40, 120, 2), 1))
    clean[tuple(random.integers(10, 30, 2))] += 30
    blurred = random.normal(ndimage.gaussian_filter(clean, (1.2, 1.2, 0)), 0.01)
    first, second = (
        deblur(blurred / unit, "gaussian:1.2").image * unit for unit in blurred.max() * np.r_[1, 7]
    )
    assert np.abs(first - second).max() < 0.02 * first.max()


@few
@given(randoms, st.integers(2, 5))
def test_the_order_of_channels_does_not_matter(random, channels):
    noisy, order = random_picture(random, channels), random.permutation(channels)
    assert_same(denoise(noisy[..., order]).image, denoise(noisy).image[..., order])


@few
@given(randoms)
def test_transposition_does_not_matter(random):
    noisy = random_picture(random)
    assert_same(denoise(noisy.swapaxes(0, 1)).image.swapaxes(0, 1), denoise(noisy).image)


@few
@given(randoms, st.integers(60, 250))
def test_tiles_do_not_matter(random, side):
    noisy = random_picture(random)
    apart = np.abs(denoise(noisy, tile=side).image - denoise(noisy, tile=0).image)
    # In a long solve, rounding alone can decide on which side of an edge a few pixels end.
    assert np.mean(apart > 1 / 255) < 1e-3
    assert apart.mean() < 0.02 / 255


@fewer
@given(randoms, st.integers(2, 12))
def test_the_order_of_pages_does_not_matter(random, count):
    shape, kind = (*random.integers(40, 90, 2), 1), random.choice(NOISES)
    pages = np.array([with_noise(random, random_scene(random, shape), kind) for _ in range(count)])
    order = random.permutation(count)
    assert_same(restored_pages(pages[order]), restored_pages(pages)[order])


def with_lamp(random, clean):
    """A small bright or dark square, anywhere. Returns its place and its contrast."""
    side = random.integers(2, 8)
    top, left = (random.integers(size - side + 1) for size in clean.shape[:2])
    place = np.s_[top : top + side, left : left + side]
    contrast = random.uniform(12, 22) * SIGMA * (-1 if clean[place].mean() > 0.85 else 1)
    clean[place] += contrast
    return place, contrast


@few
@given(randoms, st.sampled_from([0.01, 0.1, 0.95]), st.booleans())
def test_a_small_strong_structure_survives_anywhere(random, ground, is_rounded):
    clean = np.full((*random.integers(40, 1100, 2), 1), ground)
    place, contrast = with_lamp(random, clean)
    noisy = random.normal(clean, SIGMA).astype(np.float32)
    result = denoise(from_fractions(noisy, np.uint8) if is_rounded else noisy).image
    assert result[place].mean() == pytest.approx(ground + contrast, abs=LOSS)


@few
@given(randoms)
def test_a_small_strong_structure_survives_in_any_noise(random):
    clean = random_scene(random, random_shape(random))
    ground = clean.copy()
    place, contrast = with_lamp(random, clean)
    kind = random.choice([kind for kind in NOISES if kind != "clipped"])
    result = denoise(with_noise(random, clean, kind)).image
    assert (result - ground)[place].mean() / contrast > 0.75


@fewer
@given(randoms, st.integers(9, 16))
def test_one_page_keeps_its_flash_and_another_loses_its_hot_pixels(random, count):
    clean = np.full((count, 64, 72, 1), 0.03)
    flash, hot = random.choice(count, 2, replace=False)
    place, contrast = with_lamp(random, clean[flash])
    pages, struck = random.normal(clean, SIGMA), random.random(clean[0].shape) < 0.005
    pages[hot][struck] = 1
    result = restored_pages(from_fractions(pages, np.uint8))
    assert result[flash][place].mean() == pytest.approx(0.03 + contrast, abs=LOSS)
    assert result[hot][struck].max() < 0.2


@few
@given(randoms, st.sampled_from([np.uint8, np.uint16, np.float32]), st.booleans())
def test_a_clean_picture_stays_as_it_is(random, dtype, refine):
    clean = from_fractions(random_scene(random, random_shape(random)), dtype)
    result = denoise(clean, refine=refine).image
    assert np.abs(result - clean / np.ptp(from_fractions(np.r_[0.0, 1], dtype))).max() < 1 / 255


@pytest.mark.parametrize("axes", [[0], [1], [0, 1]])
def test_noise_is_found_between_missing_lines(axes):
    random = np.random.default_rng(0)
    clean = random_scene(random, (120, 140, 3))
    mask = (np.indices(clean.shape[:2])[axes] % 2 == 0).any(axis=0)
    result = denoise(random.normal(clean, SIGMA), mask=mask)
    assert result.settings["sigma"] == pytest.approx(SIGMA, rel=0.1)
