"""Where what was removed is unlike the noise, the picture is spared or the user is told."""

import numpy as np
import pytest

from elastica_cli import add_noise, deblur, denoise

SIGMA = 0.02
# Weights that wipe out all detail.
HARSH = {"alpha": 0.05, "eta": 6, "noise_model": "measured"}


@pytest.fixture
def frame():
    return np.random.default_rng(0).normal(0.3, SIGMA, (160, 160, 3))


@pytest.mark.parametrize(("side", "height"), [(2, 12 * SIGMA), (6, 5 * SIGMA)])
def test_what_the_solve_erases_is_given_back(frame, side, height):
    frame[70 : 70 + side, 90 : 90 + side] += height
    erased, spared = (denoise(frame, safeguard=on, **HARSH) for on in (False, True))
    lamp = np.s_[70 : 70 + side, 90 : 90 + side]
    assert erased.image[lamp].mean() - 0.3 < 0.5 * height
    assert spared.image[lamp].mean() - 0.3 > 0.8 * height
    assert np.array_equal(spared.image[:50], erased.image[:50])
    assert erased.suspect_share == 0 < spared.suspect_share < 0.02


def test_noise_alone_passes(frame):
    result = denoise(frame)
    assert result.suspect_share == 0
    assert np.array_equal(result.image, denoise(frame, safeguard=False).image)


def test_a_warm_pixel_of_one_colour_is_still_noise(frame):
    frame += np.linspace(0, 0.3, 160)[:, None]  # Detail in common makes the channels one group.
    frame[71:73, 91:93, 0] += 6 * SIGMA
    assert denoise(frame, safeguard=True, **HARSH).suspect_share == 0
    frame[71:73, 91:93, 1:] += 6 * SIGMA
    assert denoise(frame, safeguard=True, **HARSH).suspect_share > 0


def test_much_sparing_is_told(frame):
    frame[::8, :80] += 0.3
    with pytest.warns(UserWarning, match="did not look like noise"):
        denoise(frame, safeguard=True, **HARSH)


@pytest.mark.filterwarnings("error")
def test_a_kernel_that_cannot_explain_the_picture_is_told(scene):
    sharp = scene("signs", slice(20, 148), slice(20, 180))
    deblur(add_noise(sharp, blur="disk:4", gaussian=0.005, seed=0), "disk:4")
    with pytest.warns(UserWarning, match="the kernel may be wrong"):
        deblur(add_noise(sharp, gaussian=0.005, seed=0), "disk:4")
