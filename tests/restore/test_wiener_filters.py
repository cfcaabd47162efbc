"""Each compiled filter against a plain twin."""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn, idctn

from elastica_cli.compiled.layout import GROUP_SIZE, PATCH, SEARCH
from elastica_cli.restore.wiener import filter_blocks, filter_groups
from elastica_cli.solvers.threads import Workers

NEIGHBOURS = 0.5 ** np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
COVARIANCE = np.kron(NEIGHBOURS, NEIGHBOURS)


def planes(seed, height, width):
    return np.random.default_rng(seed).standard_normal((1, height, width), np.float32)


def window(side):
    taper = np.sin(np.pi * np.arange(1, side + 1) / (side + 1))
    return np.outer(taper, taper)


def test_block_filtering():
    noisy, guide = planes(0, 70, 21), planes(1, 70, 21)
    padded, guiding = (np.pad(image[0], 7, "symmetric") for image in (noisy, guide))
    cosines = dctn(np.eye(64).reshape(64, 8, 8), axes=(1, 2), norm="ortho").reshape(64, 64)
    variances = np.diag(cosines.T @ COVARIANCE @ cosines).reshape(8, 8)
    sums, weights = np.zeros((2, *padded.shape))
    for y, x in product(range(0, 77, 2), range(28)):
        block = np.s_[y : y + 8, x : x + 8]
        signal = dctn(guiding[block], norm="ortho") ** 2
        gain = signal / (signal + variances)
        gain[0, 0] = 1
        weight = window(8) / (gain**2 * variances).sum()
        sums[block] += weight * idctn(gain * dctn(padded[block], norm="ortho"), norm="ortho")
        weights[block] += weight
    filtered = filter_blocks(noisy, guide, COVARIANCE[None], Workers(2))
    assert np.allclose(filtered[0], sums[7:-7, 7:-7] / weights[7:-7, 7:-7], atol=1e-4)


def test_group_filtering():
    noisy, guide, likeness = (planes(seed, 66, 43) for seed in range(3))
    noise = COVARIANCE.reshape(8, 8, 8, 8)[:PATCH, :PATCH, :PATCH, :PATCH].reshape(PATCH**2, -1)
    patches, guiding, looks = (
        sliding_window_view(image[0], (PATCH, PATCH)).reshape(62, 39, -1)
        for image in (noisy, guide, likeness)
    )
    sums, weights = np.zeros((2, 66, 43))
    for y, x in product([*range(0, 61, 4), 61], [*range(0, 38, 4), 38]):
        top, left = np.clip([y - SEARCH // 2, x - SEARCH // 2], 0, [62 - SEARCH, 39 - SEARCH])
        distances = ((looks[top : top + SEARCH, left : left + SEARCH] - looks[y, x]) ** 2).sum(
            axis=2
        )
        down, along = np.divmod(np.argsort(distances, axis=None)[:GROUP_SIZE], SEARCH)
        group, guides = patches[top + down, left + along], guiding[top + down, left + along]
        signal = np.cov(guides.T, bias=True)
        mean = 0.7 * group.mean(axis=0) + 0.3 * guides.mean(axis=0)
        filtered = mean + (group - group.mean(axis=0)) @ np.linalg.solve(signal + noise, signal)
        for row, column, patch in zip(top + down, left + along, filtered, strict=True):
            place = np.s_[row : row + PATCH, column : column + PATCH]
            sums[place] += window(PATCH) * patch.reshape(PATCH, PATCH)
            weights[place] += window(PATCH)
    result = filter_groups(noisy, guide, likeness, COVARIANCE[None], np.array([0.3]), Workers(2))
    assert np.allclose(result[0], sums / weights, atol=2e-4)
