"""Each compiled filter against a plain twin."""

from itertools import product

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.fft import dctn, idctn

from elastica_cli.compiled.layout import GROUP_SIZE, PATCH, SEARCH
from elastica_cli.filters.gaussian import smoothed
from elastica_cli.filters.nonlocal_bayes import Grouping, filter_groups
from elastica_cli.filters.wiener import filter_blocks
from elastica_cli.solvers.threads import Workers

NEIGHBOURS = 0.5 ** np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
COVARIANCE = np.kron(NEIGHBOURS, NEIGHBOURS)


def planes(seed, height, width, axes=1):
    return np.random.default_rng(seed).standard_normal((axes, height, width), np.float32)


def window(side):
    taper = np.sin(np.pi * np.arange(1, side + 1) / (side + 1))
    return np.outer(taper, taper)


def test_block_filtering():
    noisy, guide = planes(0, 70, 21), planes(1, 70, 21)
    levels = np.exp(planes(2, 70, 21))
    padded, guiding, local = (np.pad(image[0], 7, "symmetric") for image in (noisy, guide, levels))
    cosines = dctn(np.eye(64).reshape(64, 8, 8), axes=(1, 2), norm="ortho").reshape(64, 64)
    variances = np.diag(cosines.T @ COVARIANCE @ cosines).reshape(8, 8)
    sums, weights = np.zeros((2, *padded.shape))
    for y, x in product(range(0, 77, 2), range(28)):
        block = np.s_[y : y + 8, x : x + 8]
        signal = dctn(guiding[block], norm="ortho") ** 2
        gain = signal / (signal + local[y + 4, x + 4] * variances)
        gain[0, 0] = 1
        weight = window(8) / (gain**2 * variances).sum()
        sums[block] += weight * idctn(gain * dctn(padded[block], norm="ortho"), norm="ortho")
        weights[block] += weight
    filtered = filter_blocks(noisy, guide, COVARIANCE[None], Workers(2), levels)
    assert np.allclose(filtered[0], sums[7:-7, 7:-7] / weights[7:-7, 7:-7], atol=1e-4)


def plain_groups(likeness, grouping):
    """The rows and columns of each group's patches, in an image of one band."""
    looks = sliding_window_view(likeness[0], (PATCH, PATCH))
    uses = np.zeros(looks.shape[:2], int)
    for y, x in product(*(np.r_[0 : size - 1 : grouping.step, size - 1] for size in uses.shape)):
        if uses[y, x] < grouping.enough:
            top, left = np.clip(
                [y - SEARCH // 2, x - SEARCH // 2], 0, np.subtract(uses.shape, SEARCH)
            )
            distances = ((looks[top : top + SEARCH, left : left + SEARCH] - looks[y, x]) ** 2).sum(
                (2, 3)
            )
            down, along = np.divmod(np.argsort(distances, axis=None)[:GROUP_SIZE], SEARCH)
            uses[top + down, left + along] += 1
            yield top + down, left + along


def plain_filter(group, guides, level, grouping, covariance):
    """A group's filtered axes and its weight. Every axis has the same noise."""
    noise = covariance.reshape(8, 8, 8, 8)[:PATCH, :PATCH, :PATCH, :PATCH].reshape(PATCH**2, -1)
    noise = noise[:-1, :-1]
    detail = guides - guides.mean(axis=1, keepdims=True)
    colour = (detail * detail[0]).mean(axis=(1, 2))
    colour = np.r_[colour[0] + 0.02 * level, grouping.turn * colour[1:]]
    colour[0] += np.linalg.norm(colour)
    mirror = np.eye(len(colour)) - 2 * np.outer(colour, colour) / (colour @ colour)
    result, passed = [], 0
    for axis, (given, guiding) in enumerate(
        zip(*np.tensordot(mirror, [group, guides], (1, 1)).swapaxes(0, 1), strict=True)
    ):
        mean, own, which = guiding.mean(axis=0), given.mean(axis=0), min(axis, 1)
        if ((guiding - mean) ** 2).mean(axis=1).max() < grouping.flat[which] * level:
            result.append(0 * given + mean)
            continue
        signal = np.cov(guiding.T, bias=True)
        gains = np.linalg.solve(signal + level * noise, signal)
        pull = grouping.guide_share[which] * (mean - own)
        pull += grouping.guide_share_in_noise[which] * (mean - own - (mean - own) @ gains)
        result.append(own + pull + (given - own) @ gains)
        passed += np.trace(gains)
    return np.tensordot(mirror, result, 1), 1 / (1 + grouping.detail_penalty * passed)


@pytest.mark.parametrize(
    ("shape", "grouping"),
    [
        ((106, 43, 1), Grouping(guide_share=(0.3, 0))),
        ((37, 370, 1), Grouping()),
        ((50, 43, 3), Grouping(3, 2, (0, 0.9), 1.1, (0.1, 0), (0.5, 0.8), 1)),
    ],
)
@pytest.mark.parametrize("covariance", [COVARIANCE, np.eye(64)], ids=["correlated", "white"])
def test_group_filtering(shape, grouping, covariance):
    noisy, guide, likeness, levels = (planes(seed, *shape) for seed in range(4))
    guide[1:] += guide[0]
    levels = np.exp(levels[:1])
    patches, guiding, local = (
        sliding_window_view(image, (PATCH, PATCH), (1, 2)) for image in (noisy, guide, levels)
    )
    sums, weights = np.zeros(noisy.shape), np.zeros(shape[:2])
    taper = window(PATCH)
    taper[-1, -1] = 0
    for down, along in plain_groups(likeness, grouping):
        group, guides = (
            each[:, down, along].reshape(shape[2], GROUP_SIZE, -1)[..., :-1]
            for each in (patches, guiding)
        )
        filtered, weight = plain_filter(
            group, guides, local[0, down, along, 2, 2].mean(), grouping, covariance
        )
        for n, (y, x) in enumerate(zip(down, along, strict=True)):
            place = np.s_[..., y : y + PATCH, x : x + PATCH]
            patch = np.pad(filtered[:, n], ((0, 0), (0, 1))).reshape(-1, PATCH, PATCH)
            sums[place] += weight * taper * patch
            weights[place] += weight * taper
    sums[:, -1, -1], weights[-1, -1] = guide[:, -1, -1], 1
    covariances = np.tile(covariance, (shape[2], 1, 1))
    result = filter_groups(noisy, guide, likeness[:1], covariances, grouping, Workers(2), levels)
    assert np.allclose(result, sums / weights, atol=5e-4)


@pytest.mark.parametrize("shape", [(1, 1), (5, 9), (40, 37)])
def test_smoothing(shape):
    plane = planes(0, *shape)[0]
    expected = ndimage.gaussian_filter(plane, 2, mode="nearest", truncate=3)
    assert np.allclose(smoothed(plane, 2), expected, atol=1e-5)
