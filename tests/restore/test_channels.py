"""A photograph stays whole, and no stain shows in another."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from elastica_cli import denoise, inpaint

PUNCTA = np.s_[8::16, 8::16]


def groups(result):
    return sorted(step["channels"] for step in result.plan["steps"] if step["stage"] == "solve")


@pytest.fixture
def photograph(scene):
    return scene("signs", slice(40, 168), slice(40, 168))


@pytest.fixture
def stains(photograph):
    """Three mark the same cells, and only the first has puncta."""
    cells, puncta = ndimage.gaussian_filter(photograph.mean(axis=2), 1), np.zeros((128, 128))
    puncta[PUNCTA] = 850
    return (
        np.stack([200 * cells + ndimage.gaussian_filter(puncta, 1.5), 30 * cells, 25 * cells]) + 5
    )


@pytest.mark.parametrize("count", [2, 3])
def test_no_stain_gains_the_puncta_of_another(random, stains, count):
    noisy = random.poisson(clean := stains[:count]).astype("f")
    auto, joint = (denoise(noisy, axes="CYX", channels=c).image for c in (None, "joint"))
    assert abs((auto - clean)[1][PUNCTA].mean()) < 0.04 * clean[1].mean()
    assert (joint - clean)[1][PUNCTA].mean() > 0.08 * clean[1].mean()


def test_a_photograph_stays_whole_in_any_layout_and_with_a_starved_colour(random, photograph):
    noisy = random.normal(photograph, 0.05)
    assert groups(denoise(np.moveaxis(noisy, 2, 0), axes="CYX")) == [[0, 1, 2]]
    assert groups(denoise(random.normal(photograph * (1, 0.7, 0) + 0.2, 0.05))) == [[0, 1, 2]]


def test_a_real_portrait_under_tungsten_stays_whole(data):
    assert groups(denoise(Image.open(data / "real/unpaired/tungsten-skin.png"))) == [[0, 1, 2]]


@pytest.mark.parametrize("by_hand", [{}, {"eta": 0.5}])
def test_apart_gives_each_channel_a_solve_of_its_own(random, photograph, by_hand):
    noisy = random.normal(photograph, 0.05)
    assert groups(denoise(noisy, **by_hand)) == [[0, 1, 2]]
    apart = denoise(noisy, channels="apart", **by_hand)
    assert groups(apart) == [[0], [1], [2]]
    assert np.array_equal(denoise(noisy, **apart.settings).image, apart.image)
    if by_hand:
        assert np.array_equal(apart.image[..., 1], denoise(noisy[..., 1], **by_hand).image)


def test_weights_by_hand_join_stains_unless_asked(random, stains):
    noisy = random.poisson(stains[:2]) / 255
    assert groups(denoise(noisy, axes="CYX", eta=0.5)) == [[0, 1]]
    assert groups(denoise(noisy, axes="CYX", eta=0.5, channels="auto")) == [[0], [1]]


def test_stains_are_filled_in_apart(stains):
    result = inpaint(stains[:2], np.eye(128), axes="CYX")
    assert groups(result) == [[0], [1]]
    assert np.array_equal(
        inpaint(stains[:2], np.eye(128), axes="CYX", **result.settings).image, result.image
    )
