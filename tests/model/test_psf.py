import numpy as np
import pytest
from scipy import ndimage

from elastica_cli.model.kernels import kernel_of_shape
from elastica_cli.model.psf import mend_psf


def spot(sigma, radius=15):
    squares = np.add.outer(*[np.arange(-radius, radius + 1) ** 2] * 2)
    weights = np.exp(-squares / (2 * sigma**2))
    return weights / weights.sum()


def measured(psf, pedestal, noise):
    return np.random.default_rng(0).normal(2000 * psf / psf.max() + pedestal, noise)


def swing():
    """A faint trail between two rests, from corner to corner."""
    return np.diag([20.0, *[1] * 13, 20])


@pytest.mark.parametrize(("pedestal", "noise"), [(100, 2), (100, 0), (5000, 10), (10, 3)])
def test_a_pedestal_is_removed(pedestal, noise):
    mended, [note] = mend_psf(measured(spot(1.8), pedestal, noise))
    assert "pedestal" in note
    assert np.abs(mended - spot(1.8)).sum() < 0.04
    assert mended.min() == 0


@pytest.mark.parametrize(
    "psf", [spot(1.8), spot(1.8)[:-1, :-1], spot(1, 4), np.pad(kernel_of_shape("motion:9,30"), 6)]
)
def test_an_origin_in_the_corner_is_moved(psf):
    mended, [note] = mend_psf(np.fft.ifftshift(psf))
    assert "corner" in note
    np.testing.assert_allclose(mended, psf / psf.sum())


def test_both_faults_at_once():
    mended, notes = mend_psf(np.fft.ifftshift(measured(spot(1.8), 100, 2)))
    assert len(notes) == 2
    assert np.abs(mended - spot(1.8)).sum() < 0.04


SOUND = {
    "box": np.ones((15, 15)),
    "noisy box": measured(np.ones((15, 15)), 0, 20),
    "disk": kernel_of_shape("disk:6"),
    "ring": (kernel_of_shape("disk:7") > 0) & ~np.pad(kernel_of_shape("disk:4") > 0, 3),
    "gaussian": spot(1.8),
    "noise about zero": measured(spot(1.8), 0, 2),
    **{f"gaussian {sigma} cut off early": spot(sigma, 5) for sigma in (1.5, 2, 2.5, 3, 5, 20)},
    "wide wings": (1 + np.add.outer(*[np.arange(-12, 13) ** 2] * 2) / 4) ** -1.2,
    "typed": np.array([[1, 1, 1], [1, 8, 1], [1, 1, 1]]),
    "row": np.ones((1, 21)),
    "double image": np.diag([1.0, *[0] * 9, 1]),
    "swing": swing(),
    "soft swing": ndimage.gaussian_filter(swing(), 0.6),
    "shake in a corner": np.pad(kernel_of_shape("motion:9,130"), ((0, 20), (0, 20))),
}


def test_random_shakes_are_left_as_they_are():
    random, edges = np.random.default_rng(0), np.linspace(-1.4, 1.4, 14)
    for _ in range(200):
        path = ndimage.gaussian_filter1d(random.normal(size=(2, 200)), 10).cumsum(axis=1)
        path -= path.mean(axis=1, keepdims=True)
        counts, *_ = np.histogram2d(*path / np.abs(path).max(), (edges, edges))
        assert mend_psf(ndimage.gaussian_filter(counts, random.random()))[1] == []


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_kernel_is_left_as_it_is(name):
    mended, notes = mend_psf(SOUND[name])
    assert notes == []
    assert mended is SOUND[name]
