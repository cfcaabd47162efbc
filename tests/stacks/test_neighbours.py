"""Each page and channel of a stack is restored from its own samples and its true neighbours."""

import numpy as np
import pytest
from scipy import ndimage
from test_deconvolution import blobs, cone, seen
from test_joint_pages import SIGMA, drifting

from elastica_cli import deblur, denoise, inpaint
from elastica_cli.model.quality import psnr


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
