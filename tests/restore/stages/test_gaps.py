import numpy as np
import pytest
from skimage.restoration import inpaint_biharmonic

from elastica_cli import add_noise, deblur, denoise, energy, inpaint
from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.model.quality import psnr
from elastica_cli.restore.chunks import grid


@pytest.fixture(scope="module")
def clean(scene):
    return scene("weave", slice(40, 120), slice(40, 136))


def scattered(shape, share):
    return np.random.default_rng(0).random(shape) < share


@pytest.mark.parametrize("axes", [2, 3])
def test_scattered_samples_are_filled_and_the_known_ones_kept(clean, axes):
    mask = scattered(clean.shape[:axes], 0.6)
    marked = np.broadcast_to(np.atleast_3d(mask), clean.shape)
    damaged = np.where(marked, 7.0, clean)
    plain, refined = (inpaint(damaged, mask, refine=refine) for refine in (False, True))
    apart = np.dstack(
        [inpaint_biharmonic(damaged[..., c], marked[..., c].copy()) for c in range(3)]
    )
    assert plain.converged
    assert psnr(plain.image, clean) > psnr(apart, clean) + (0.5 if axes == 3 else -0.3)
    assert psnr(refined.image, clean) > psnr(plain.image, clean) + 0.3
    for result in (plain, refined):
        assert np.array_equal(result.image[~marked], clean[~marked])
    assert np.array_equal(inpaint(damaged, mask, **plain.settings).image, plain.image)
    reached = energy(plain.image, damaged, mask=mask, **plain.settings).total
    assert reached == pytest.approx(plain.history[-1].total, rel=1e-3)


@pytest.mark.parametrize("angle", [0, 0.4, 0.8])
def test_a_straight_edge_continues_across_a_wide_gap(angle):
    down, along = np.indices((80, 80)) - 39.5
    side = (0.5 + down * np.cos(angle) - along * np.sin(angle)).clip(0, 1)[..., None]
    image, gap = [0.1, 0.2, 0.5] + side * [0.8, 0.6, -0.1], np.abs(along) < 10
    assert psnr(inpaint(image * ~gap[..., None], gap).image[gap][None], image[gap][None]) > 28


@pytest.mark.parametrize(("shape", "least"), [("horizon", 25), ("pole", 22), ("long horizon", 22)])
def test_edges_and_poles_cross_gaps_of_any_width(shape, least):
    radius = 100 if shape == "long horizon" else 40
    down, along = np.indices((3 * radius,) * 2) - 1.5 * radius
    is_dark = np.abs(along - down / 5) < 4 if shape == "pole" else down > along / 8
    image, hole = (
        np.where(is_dark[..., None], (0.2, 0.3, 0.1), (0.7, 0.8, 0.9)),
        np.hypot(down, along) < radius,
    )
    far = inpaint(image * ~hole[..., None], hole)
    assert psnr(far.image[hole][None], image[hole][None]) > least
    assert np.array_equal(inpaint(image, hole, **far.settings).image, far.image)


def test_a_wide_hole_in_a_slope_converges():
    slope = np.add.outer(np.linspace(0, 0.5, 200), np.linspace(0, 0.4, 200))
    hole = np.pad(np.ones((130, 130), bool), 35)
    result = inpaint(slope * ~hole, hole)
    assert result.converged
    assert np.abs(result.image - slope).max() < 0.03


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "vtv"},
        {"model": "ctv"},
        {"model": "polyakov"},
        {"solver": "splitting", "max_iter": 20},
    ],
)
def test_every_solver_fills_gaps(clean, settings):
    clean, mask = clean[:40, :40], scattered((40, 40), 0.4)
    best = psnr(inpaint(clean, mask).image, clean)
    result = inpaint(clean * ~mask[..., None], mask, **settings)
    assert psnr(result.image, clean) > best - 4
    assert result.history[-1].total < result.history[0].total


@pytest.mark.parametrize("large", [False, True])
def test_tiles_agree_with_the_whole(scene, monkeypatch, large):
    if large:
        monkeypatch.setattr(grid, "_TILE_SAMPLES", 2 * 20_000)
    image = scene("balls", slice(0, 160), slice(0, 200))
    mask = scattered(image.shape[:2], 0.3)
    mask[70:90, 60:140] = True
    # The tiles of a large picture stop by themselves, as no patchwork would show its gaps.
    steps = {"tol": 0, "max_iter": 60} if large else {}
    whole, tiled = (inpaint(image, mask, tile=side, **steps).image for side in (0, 100))
    assert 255 * np.abs(whole - tiled).max() < (0.01 if large else 1)
    if large:
        whole, tiled = (inpaint(image, mask, tile=side).image for side in (0, 100))
    assert 255 * np.abs(whole - tiled)[mask].mean() < 0.1


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (946, 1e4)])
def test_units_do_not_matter(clean, scale, offset):
    mask = scattered(clean.shape[:2], 0.5)
    rescaled = (inpaint(scale * clean + offset, mask).image - offset) / scale
    assert np.std(rescaled - inpaint(clean, mask).image) < 1e-3


@pytest.mark.parametrize("kernel", [None, "motion:7,30"])
@pytest.mark.parametrize("axes", [2, 3])
def test_missing_data_carry_no_weight_and_come_back(scene, kernel, axes):
    clean = scene("signs", slice(30, 126), slice(30, 158))
    noisy = add_noise(clean, blur=kernel, gaussian=0.02, seed=0)
    gaps = scattered(clean.shape[:axes], 0.05)
    gaps[:20, :30] = True
    marked = np.broadcast_to(np.atleast_3d(gaps), clean.shape)
    holed = np.where(marked, np.resize([np.nan, np.inf, -np.inf, np.nan], clean.shape), noisy)

    def run(image, **more):
        return deblur(image, kernel, **more) if kernel else denoise(image, **more)

    whole, kept, filled = run(noisy), run(holed), run(np.where(marked, 9, noisy), mask=gaps)
    assert kept.settings["sigma"] == pytest.approx(whole.settings["sigma"], rel=0.1)
    assert np.array_equal(kept.image[marked], holed[marked], equal_nan=True)
    assert np.array_equal(kept.image[~marked], filled.image[~marked])
    assert np.std((filled.image - clean)[~marked]) < 1.2 * np.std((whole.image - clean)[~marked])
    assert np.abs(filled.image - clean)[25:][marked[25:]].mean() < 0.06


@pytest.mark.parametrize("shape", [(1, 2), (1, 40, 3), (9, 1), (3, 3, 2)])
def test_tiny_images(shape):
    image = np.full(shape, 0.25)
    image.flat[0] = np.nan
    assert np.allclose(inpaint(image, refine=True).image, 0.25, atol=1e-3)
    assert np.allclose(denoise(image).image, image, equal_nan=True)
    assert np.isnan(denoise(image * np.nan).image).all()


def test_bad_masks_and_settings_are_refused(clean):
    with pytest.raises(ImageError, match="mask is 4×3, but the image is 96×80"):
        inpaint(clean, np.zeros((3, 4)))
    with pytest.raises(ImageError, match="cover everything"):
        denoise(clean, mask=np.ones(clean.shape[:2]))
    with pytest.raises(SettingsError, match="denoise"):
        inpaint(clean, scattered(clean.shape, 0.1), strength=2)
