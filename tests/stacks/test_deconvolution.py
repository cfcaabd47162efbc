"""A stack under a 3-D point spread."""

import numpy as np
import pytest
from scipy import ndimage, signal

from elastica_cli import deblur
from elastica_cli.errors import SettingsError
from elastica_cli.model.energy import Model
from elastica_cli.model.psf import mend_psf_3d
from elastica_cli.model.quality import psnr
from elastica_cli.restore.chunks.grid import Extent
from elastica_cli.restore.stages import deconvolve
from elastica_cli.solvers.threads import Workers
from elastica_cli.solvers.volume import VolumeAdmm

PHOTONS = 400


def cone(depth=3, reach=5):
    """It leans, so that a flipped one shows."""
    z, y, x = np.ogrid[-depth : depth + 1, -reach : reach + 1, -reach : reach + 1]
    width = 1 + (0.4 * z) ** 2
    spread = np.exp(-((x - 0.4 * z) ** 2 + y**2) / (2 * width) - z**2 / 6) / width
    return spread / spread.sum()


def seen(scene, random):
    light = signal.fftconvolve(scene, cone(), "valid").clip(0)
    return random.poisson(PHOTONS * light) / PHOTONS, scene[3:-3, 5:-5, 5:-5]


def blobs(random, shape=(24, 58, 58)):
    shapes = ndimage.gaussian_filter(random.normal(size=shape), 2.2)
    return ndimage.gaussian_filter(0.6 * (shapes > 0.8 * shapes.std()), 0.5)


def plain_energy(u, observed, weights, model):
    """Of a scene on the periodic grid, whose first corner was observed."""
    slopes = np.stack([np.roll(u, -1, axis) - u for axis in range(3)]) / model.alpha**0.5
    area = np.sqrt(1 + (slopes**2).sum(axis=0))
    curvature = sum(n - np.roll(n, 1, axis) for axis, n in enumerate(slopes / area)) / area
    frame = tuple(map(slice, observed.shape))
    misfit = weights * (ndimage.convolve(u, cone(1, 2), mode="wrap")[frame] - observed) ** 2
    terms = model.alpha * area, area * curvature**2
    logged = [terms[0][frame].sum(), terms[1][frame].sum(), misfit.sum() / (2 * model.eta)]
    return terms[0].sum() + model.beta * terms[1].sum() + logged[2], logged


def test_the_solver_logs_the_stated_energy_and_ends_where_it_is_stationary(random):
    observed, weights = random.random((12, 8, 8)), random.uniform(0.5, 2, (12, 8, 8))
    model, core = Model(0.05, 0.01, 0.1), tuple(map(slice, (0, 0, 0), observed.shape))
    solver = VolumeAdmm(observed, weights, cone(1, 2), model, -np.inf, core, Workers(2))
    for _ in range(500):
        solver.step()
    u = solver._u.astype(float) * model.alpha**0.5 + observed.mean()
    assert solver.energy()[:3] == pytest.approx(plain_energy(u, observed, weights, model)[1], 1e-3)
    nudge = 1e-4 * random.normal(size=u.shape)

    def slope(model):
        ahead, behind = (plain_energy(u + s * nudge, observed, weights, model)[0] for s in (1, -1))
        return abs(ahead - behind)

    assert slope(model) < 0.02 * slope(Model(0.05, 0, 0.1))


def test_it_sharpens_without_negative_light_up_to_the_first_and_last_pages(random):
    observed, truth = seen(blobs(random), random)
    result = deblur(observed, cone(), axes="ZYX")
    assert result.converged
    assert result.image.min() >= 0
    assert psnr(result.image, truth) > psnr(observed, truth) + 4
    for page in (0, -1):
        assert psnr(result.image[page], truth[page]) > psnr(observed[page], truth[page]) + 2


def test_nothing_wraps_round_and_beads_keep_their_flux(random):
    scene = np.full((24, 58, 58), 0.02)
    scene[4, 20, 20], scene[12, 36, 36] = 60, 30
    image = deblur(seen(scene, random)[0], cone(), axes="ZYX").image
    assert np.abs(image[-3:] - 0.02).max() < 0.03
    assert (image - 0.02)[6:13, 27:36, 27:36].sum() == pytest.approx(30, rel=0.1)


def test_photon_noise_is_weighed(random):
    scene = blobs(random) * np.where(np.arange(58) < 29, 0.05, 3)
    observed, truth = seen(scene, random)
    weighed, even = (deblur(observed, cone(), axes="ZYX", noise=n) for n in ("auto", "gaussian"))
    assert np.std((weighed.image - truth)[..., 30:]) < 0.9 * np.std((even.image - truth)[..., 30:])


def test_slabs_and_tiles_leave_no_seam(random, monkeypatch):
    observed, truth = seen(blobs(random, (50, 50, 58)), random)
    whole = deblur(observed, cone(), axes="ZYX").image
    monkeypatch.setattr(deconvolve.Deconvolve, "automatic_core", lambda *_: Extent(15))
    pieces = deblur(observed, cone(), axes="ZYX", tile=16).image
    assert 0 < np.std(pieces - whole, axis=(1, 2)).max() < 0.2 * np.std(whole - truth)


def test_samples_without_data_stay_and_spread_nothing(random):
    observed, _ = seen(blobs(random), random)
    whole = deblur(observed, cone(), axes="ZYX").image
    observed[5, 10:14, 10:14] = np.nan
    image = deblur(observed, cone(), axes="ZYX").image
    assert np.array_equal(np.isnan(image), np.isnan(observed))
    assert np.nanstd(image - whole) < 0.005


def test_a_measured_spread_is_lowered_centred_and_trimmed(random):
    measured = np.pad(cone(), ((9, 2), (20, 6), (7, 12)))
    measured = random.normal(measured / measured.max() + 0.1, 0.002)
    mended, notes = mend_psf_3d(measured / measured.sum())
    assert ["pedestal" in notes[0], "centred" in notes[1]] == [True, True]
    room = [((15 - side) // 2,) * 2 for side in mended.shape]
    assert np.abs(np.pad(mended, room) - np.pad(cone(), ((4, 4), (2, 2), (2, 2)))).sum() < 0.1
    assert mend_psf_3d(cone())[1] == []
    assert mend_psf_3d(np.fft.ifftshift(cone()))[0] == pytest.approx(mend_psf_3d(cone())[0])


@pytest.mark.parametrize(
    "settings", [{"solver": "splitting"}, {"model": "vtv"}, {"refine": True}, {"axes": "TYX"}]
)
def test_what_it_cannot_do_is_refused(settings):
    with pytest.raises(SettingsError, match="3-D PSF"):
        deblur(np.ones((4, 16, 16)), cone(), **{"axes": "ZYX", **settings})


def test_tile_0_solves_a_slab_whole(random, monkeypatch):
    observed, _ = seen(blobs(random, (12, 70, 70)), random)
    whole = deblur(observed, cone(), axes="ZYX", max_iter=2).image
    monkeypatch.setattr(deconvolve, "_GRID_VOXELS", 1000)
    tiled, asked = (deblur(observed, cone(), axes="ZYX", max_iter=2, tile=n) for n in (None, 0))
    assert np.array_equal(asked.image, whole)
    assert not np.array_equal(tiled.image, whole)
