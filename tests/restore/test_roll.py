"""A kernel that varies over the frame."""

import numpy as np
import pytest
from scipy import ndimage

from elastica_cli import deblur
from elastica_cli.errors import SettingsError
from elastica_cli.model.blur import Blur
from elastica_cli.model.kernels import kernel_of_shape
from elastica_cli.model.quality import psnr
from elastica_cli.model.roll import Roll, RollingBlur
from elastica_cli.restore.diagnose import blur
from elastica_cli.restore.diagnose.blur import estimate
from elastica_cli.restore.diagnose.blur.region import region_of
from elastica_cli.restore.diagnose.blur.trust import Hypothesis
from elastica_cli.restore.diagnose.blur.turning import roll_of
from elastica_cli.solvers.threads import Workers

KERNEL, ROLL, FRAME = kernel_of_shape("motion:13,0"), Roll(0.5, 0.5, 0.13, 0.0), (256, 384)


def rolling(roll=ROLL):
    return RollingBlur(KERNEL, roll, FRAME).for_window(FRAME, "reflect", float)


def shapes():
    """Patches of grey with edges in all directions, all over the frame."""
    random = np.random.default_rng(1)
    seeds = random.random(FRAME) > 0.003
    nearest = ndimage.distance_transform_edt(seeds, return_indices=True)[1]
    return ndimage.gaussian_filter(random.random(FRAME)[tuple(nearest)], 0.5)


@pytest.fixture(scope="module")
def pair():
    """Shaken by a camera that turns as it moves, which the operator only approximates."""
    sharp = shapes()
    centre, poses = (np.array(sharp.shape) - 1) / 2, []
    for right in np.arange(-6, 7):
        angle = np.radians(ROLL.per_right * right)
        back = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        offset = centre - back @ (centre + np.array([0, right]))
        poses.append(ndimage.affine_transform(sharp, back, offset, mode="reflect"))
    return sharp, np.random.default_rng(0).normal(np.mean(poses, axis=0), 0.004)


def test_the_adjoint_is_exact_and_a_constant_stays(random):
    operator = rolling()
    u, f = random.random((1, *operator.scene_shape(FRAME))), random.random((1, *FRAME))
    assert np.vdot(operator.apply(u), f) == pytest.approx(np.vdot(u, operator.adjoint(f)))
    assert np.allclose(operator.apply(np.ones_like(u)), 1)


def test_without_a_turn_it_is_the_plain_blur(random):
    operator = rolling(Roll(0.5, 0.5, 0, 0))
    u = random.random((1, *operator.scene_shape(FRAME)))
    assert np.allclose(operator.apply(u), Blur(np.pad(KERNEL, 1), FRAME).apply(u))


def test_a_given_roll_beats_one_kernel_whole_and_in_tiles(pair, monkeypatch):
    monkeypatch.setattr("elastica_cli.restore.stages.solve._LEAST_TILE", 0)
    sharp, shaken = pair
    plain, whole, tiled = (
        deblur(shaken, KERNEL, sigma=0.008, safeguard=False, **more).image
        for more in ({}, {"roll": ROLL}, {"roll": ROLL, "tile": 200})
    )
    assert psnr(whole, sharp) > psnr(plain, sharp) + 1
    assert psnr(tiled, whole) > 45


def test_a_roll_is_found_and_its_settings_give_the_picture_again(pair, monkeypatch):
    region = region_of(pair[1][..., None], None)
    roll = roll_of(region, KERNEL.astype("f"), np.divide(FRAME, 2), Workers())
    assert roll == pytest.approx(ROLL, abs=0.03)
    found = blur.KernelEstimate(KERNEL, "confident", 0.005, roll=roll)
    monkeypatch.setattr(blur, "estimate_kernel", lambda *_, **__: found)
    result = deblur(pair[1])
    assert "rolled" in str(result.plan["found"])
    assert np.array_equal(deblur(pair[1], result.kernel, **result.settings).image, result.image)


def test_an_even_blur_gets_no_roll():
    region = region_of(ndimage.convolve(shapes(), KERNEL)[..., None], None)
    assert roll_of(region, KERNEL.astype("f"), np.divide(FRAME, 2), Workers()) is None


def test_a_tile_pays_for_no_cell_that_lies_only_in_its_halo(random):
    operator = RollingBlur(KERNEL, ROLL, FRAME)
    halo, core = operator.halo, np.s_[:, 96:160, 160:224]
    side = 64 + 2 * halo
    tile = operator.at(96 - halo, 160 - halo).for_window((side, side), "reflect", float)
    cells = []

    def count(cell, window):
        cells.append(window)
        return cell.extend(np.ones((1, side, side))[:, *window])

    assert np.allclose(tile.blended(count), 1)
    # The core lies on the corner of four cells, and the window touches twelve more.
    assert len(cells) == 4
    scene = random.random((1, *operator.scene_shape(FRAME)))
    height, width = tile.scene_shape((side, side))
    blurred = tile.apply(scene[:, 96 - halo :, 160 - halo :][:, :height, :width])
    assert np.allclose(blurred[:, halo:-halo, halo:-halo], rolling().apply(scene)[core])


@pytest.mark.parametrize("roll", ["5,5,0.13,0", "50,50,0.05,0", "0.5,0.5,3,0", "1e300,0,1e300,0"])
def test_a_roll_that_stretches_the_kernel_far_is_refused(roll):
    with pytest.raises(SettingsError, match="--roll stretches"):
        deblur(shapes(), KERNEL, roll=roll)


def test_a_pivot_outside_the_frame_is_taken_while_the_kernel_stays_small():
    assert np.max(rolling(Roll(1.5, -0.5, 0.05, 0)).margins) < KERNEL.shape[1]


def test_an_estimate_gives_no_roll_that_would_be_refused(monkeypatch):
    shaken = ndimage.convolve(shapes(), KERNEL)[..., None]
    found = [Hypothesis("shake", KERNEL.astype("f"), np.divide(FRAME, 2))]
    monkeypatch.setattr(estimate, "hypotheses", lambda *_: found)
    monkeypatch.setattr(estimate, "roll_of", lambda *_: ROLL._replace(per_right=3))
    monkeypatch.setattr(estimate, "sharpest_part", lambda *_: 0)
    result = estimate.estimate_kernel(shaken, workers=Workers())
    assert (result.kind, result.roll) == ("shake", None)


@pytest.mark.parametrize("roll", ["1,2,3", "sideways", "auto"])
def test_a_bad_roll_is_refused(roll):
    with pytest.raises(SettingsError, match="roll"):
        deblur(np.eye(64), KERNEL, roll=roll)
