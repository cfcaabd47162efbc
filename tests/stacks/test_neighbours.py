"""Each page and channel of a stack is restored from its own samples and its true neighbours."""

import numpy as np
import pytest
from scipy import ndimage
from test_deconvolution import blobs, cone, seen
from test_joint_pages import SIGMA, drifting

from elastica_cli import deblur, denoise, inpaint
from elastica_cli.image.image import Image
from elastica_cli.image.observation import Observation
from elastica_cli.model.quality import psnr
from elastica_cli.restore.chunks import grid
from elastica_cli.restore.degradations import NOISE
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.pipeline import restore_pages
from elastica_cli.settings import Settings


def test_each_channel_of_a_volume_is_deconvolved_from_itself(random):
    pairs = [seen(blobs(random, (16, 42, 42)), random) for _ in range(2)]
    observed, truth = np.moveaxis(pairs, 1, 0)
    result = deblur(observed, cone(), axes="CZYX").image
    for channel in (0, 1):
        assert psnr(result[channel], truth[channel]) > psnr(observed[channel], truth[channel]) + 2


@pytest.mark.parametrize("axes", ["TZYX", "ZTYX"])
@pytest.mark.parametrize("kernel", [None, cone(1, 2)], ids=["joint", "volume"])
def test_a_run_along_z_ends_with_its_time_point(random, axes, kernel):
    def first_time_point(stack):
        order, by_hand = ["TZYX".index(axis) for axis in axes], {"axes": axes, "eta": 0.05}
        if kernel is None:
            result = denoise(stack.transpose(order), pages="joint", sigma=SIGMA, **by_hand)
        else:
            result = deblur(stack.transpose(order), kernel, noise="gaussian", **by_hand)
        return result.image.transpose(order)[0]

    stack = random.normal(drifting(random, (8, 48, 48)), SIGMA).reshape(2, 4, 48, 48)
    turned = np.stack([stack[0], stack[1, :, ::-1]])
    assert np.abs(first_time_point(stack) - first_time_point(turned)).max() < 0.02 * SIGMA


def test_a_page_with_far_more_noise_does_not_spread_it(random):
    clean = drifting(random)[:7]
    noisy = random.normal(clean, SIGMA * np.array([1, 1, 1, 3, 1, 1, 1])[:, None, None] / 2)
    auto, apart = (denoise(noisy, axes="ZYX", pages=p).image for p in ("auto", "apart"))
    assert np.array_equal(auto[3], apart[3])
    assert psnr(auto[:3], clean[:3]) > psnr(apart[:3], clean[:3]) + 0.5


def test_each_page_gets_its_own_page_of_the_mask(random):
    clean = ndimage.gaussian_filter(random.random((3, 40, 40)), (0, 4, 4))
    mask = np.zeros(clean.shape, bool)
    for page in range(3):
        mask[page, 10 * page + 5 : 10 * page + 8, 5:30] = True
    result = inpaint(np.where(mask, 9, clean), mask, axes="ZYX").image
    assert np.array_equal(result[~mask], clean[~mask])
    assert np.abs(result - clean).max() < 0.02


def test_blank_pages_are_filled_from_their_neighbours_along_z(random):
    clean = random.random((2, 1, 12, 12)) + np.arange(6)[:, None, None]
    stack = clean.copy()
    stack[0, 2:4] = stack[1, 0] = np.nan
    result = inpaint(stack, axes="TZYX")
    clean[1, 0] = clean[1, 1]
    assert np.allclose(result.image, clean)
    assert result.filled_share == pytest.approx(3 / 12)


def test_a_blank_frame_is_left_and_named(random):
    stack = random.random((3, 12, 12))
    stack[1] = stack[2, 5, 5] = np.nan
    with pytest.warns(UserWarning, match="page 2 has nothing to be filled from"):
        result = inpaint(stack, axes="TYX").image
    assert np.isnan(result).mean(axis=(1, 2)).tolist() == [0, 1, 0]
    with pytest.warns(UserWarning, match="page [34] has nothing"):
        assert np.isnan(inpaint(stack[[[0, 2], [1, 1]], ...], axes="TZYX").image[1]).all()
    with pytest.raises(ValueError, match="nothing can fill"):
        inpaint(stack * np.nan, axes="ZYX")


def test_a_volume_below_zero_with_scattered_gaps_stays_there(random):
    observed = 500 * seen(blobs(random, (16, 42, 42)), random)[0] - 1000
    observed[random.random(observed.shape) < 0.03] = np.nan
    assert abs(np.nanmean(deblur(observed, cone(), axes="ZYX").image - observed)) < 20


def test_a_red_mark_on_one_page_of_a_grey_stack_stays_red(random):
    stack = np.repeat(random.normal(drifting(random)[:6], SIGMA)[..., None], 3, axis=3)
    stack[2, 20:26, 20:26] = 0.6, 0.1, 0.1
    result = denoise(stack, axes="ZYXC", pages="joint").image
    assert result[2, 22, 22] == pytest.approx((0.6, 0.1, 0.1), abs=0.1)


def test_a_deep_stack_is_read_only_a_slab_ahead_of_its_results(random, monkeypatch):
    monkeypatch.setattr(grid, "_SLAB_PAGES", 4)
    pages, read = random.normal(drifting(random, (24, 32, 32)), SIGMA), []
    image = Image(lambda z: read.append(z) or Observation(pages[z]), {"Z": 24})
    results = restore_pages(image, Settings(pages="joint"), NOISE, Execution())
    next(results)
    read.clear()  # The diagnosis has looked at all of them, one at a time.
    for number, _ in enumerate(results, 1):
        assert max(read, default=0) < number + 8
