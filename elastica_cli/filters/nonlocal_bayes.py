"""Non-local Bayes (Lebrun, Buades and Morel, 2013): a Wiener filter for groups of similar patches.

Its arguments are those of `wiener.py`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import (
    COSINE_SIDE,
    GROUP_SIZE,
    LANES,
    LINE,
    PATCH,
    PATCH_PIXELS,
    PATCH_SPAN,
    SEARCH,
    aligned_zeros,
)
from elastica_cli.compiled.loader import load_routine
from elastica_cli.filters.wiener import BAND, taper
from elastica_cli.solvers.threads import Workers

# For brightness and for colour.
Pair = tuple[float, float]


class Grouping(NamedTuple):
    """How groups are formed and filtered. The defaults take no short cut."""

    # Every this many pixels a patch gets a group of its own, unless it is in `enough` already.
    # A longer step would leave the patches' missing corners uncovered.
    step: int = 4
    enough: int = SEARCH**2
    # An axis whose patches all differ from their mean by less than this share of the noise's
    # variance is not filtered, but gets the guide's mean.
    flat: Pair = (0.0, 0.0)
    # How far brightness is turned towards the colour in which the group varies.
    turn: float = 0.0
    # The share of a group's mean that comes from the guide: in all directions, and in those that
    # the filter takes for noise.
    guide_share: Pair = (0.0, 0.0)
    guide_share_in_noise: Pair = (0.0, 0.0)
    # A group that lets n directions pass has the weight 1/(1 + n·detail_penalty).
    detail_penalty: float = 0.0


class NonLocalBayes(NamedTuple):
    """Filters with an estimate as the guide. That is too smooth, so it gets some grain back."""

    # A factor on the noise's variance.
    noise: Pair
    # The shares of what the estimate removed that the guide gets: for filtering, and for matching.
    # Matched on the estimate alone, a group would vary less there than the true image does.
    grain: Pair
    matching_grain: float = 0.3
    matching_axes: int = 3
    grouping: Grouping = Grouping(
        enough=1, flat=(0.1, 0.1), turn=1.0, guide_share_in_noise=(0.5, 0.8), detail_penalty=1.0
    )

    def __call__(
        self,
        noisy: NDArray,
        estimate: NDArray,
        covariances: NDArray,
        workers: Workers,
        levels: NDArray | None = None,
    ) -> NDArray:
        removed, matched = noisy - estimate, slice(self.matching_axes)
        likeness = estimate[matched] + self.matching_grain * removed[matched]
        removed *= per_axis(self.grain, len(estimate))
        guide = np.add(estimate, removed, out=removed)
        return filter_groups(
            noisy, guide, likeness, covariances, self.grouping, workers, levels, self.noise
        )


def per_axis(pair: Pair, axes: int) -> NDArray:
    return np.array(pair, np.float32)[np.minimum(np.arange(axes), 1), None, None]


def filter_groups(
    noisy: NDArray,
    guide: NDArray,
    likeness: NDArray,
    covariances: NDArray,
    grouping: Grouping,
    workers: Workers,
    levels: NDArray | None = None,
    noise_factor: Pair = (1.0, 1.0),
) -> NDArray:
    """Filter groups of patches that look alike in `likeness`, with the guide's covariance."""
    axes, true_height, true_width = noisy.shape
    height, width = (max(size, SEARCH + PATCH) for size in noisy.shape[1:])
    # A lane may start in any column, and rows a power of two apart would crowd the cache.
    stride, frame = LINE * (width // LINE + 2 | 1), np.s_[..., :height, :width]

    def spaced(planes: NDArray, factors: NDArray | float = 1.0) -> NDArray:
        if planes.shape[1:] != (height, width):
            padding = ((0, 0), (0, height - true_height), (0, width - true_width))
            planes = np.pad(planes, padding, "symmetric")
        copy = np.empty((len(planes), height, stride), np.float32)
        np.multiply(planes, factors, out=copy[frame])
        copy[..., width:] = 0
        return copy

    # Each axis in units of its own noise, so that colours can be mixed.
    units = np.sqrt(covariances[:, :1, :1]).astype(np.float32)
    given, guiding, likeness = spaced(noisy, 1 / units), spaced(guide, 1 / units), spaced(likeness)
    levels = spaced(np.ones_like(noisy[:1]) if levels is None else levels)
    sums, uses = np.zeros_like(given), np.zeros_like(given[0])
    rows, columns = (
        np.r_[0 : size - PATCH : grouping.step, size - PATCH] for size in (height, width)
    )
    constants = _constants(covariances / units**2, grouping, noise_factor)

    def filter_band(top: int) -> None:
        members = _match(likeness, width, rows[rows // BAND == top // BAND], columns, grouping)
        load_routine("groups")(
            noisy=given,
            guide=guiding,
            sums=sums,
            uses=uses,
            levels=levels.ravel()[PATCH // 2 * (stride + 1) :],
            members=members,
            **constants,
            **{
                name: aligned_zeros(axes, GROUP_SIZE + 1, PATCH_SPAN)
                for name in ("patches", "guides")
            },
            **{
                name: aligned_zeros(GROUP_SIZE + 1, PATCH_SPAN)
                for name in ("removed", "noise", "matrix", "gains")
            },
            mirror=aligned_zeros(axes),
            count=len(members) // GROUP_SIZE,
            axes=axes,
            plane=uses.size,
            stride=stride,
        )

    for first in (0, BAND):
        workers.map(filter_band, range(first, rows[-1] + 1, 2 * BAND))
    sums, weights = sums[frame], _pixel_weights(uses[frame])
    # No patch has the picture's last corner.
    sums[:, -1, -1], weights[-1, -1] = guiding[frame][:, -1, -1], 1
    result = sums * units
    result /= weights
    return result[:, :true_height, :true_width]


def _pixel_weights(uses: NDArray) -> NDArray:
    """The weight at each pixel, from that of each patch at its first."""
    shares, weights = taper(PATCH), uses
    for _ in range(2):
        summed = shares[0] * weights
        for i in range(1, PATCH):
            summed[i:] += shares[i] * weights[:-i]
        weights = summed.T
    weights[PATCH - 1 :, PATCH - 1 :] -= shares[-1] ** 2 * uses[: 1 - PATCH, : 1 - PATCH]
    return weights


def _match(
    likeness: NDArray, width: int, rows: NDArray, columns: NDArray, grouping: Grouping
) -> NDArray:
    """The groups of the patches at these rows and columns, as indices in a plane."""
    channels, height, stride = likeness.shape
    references = (rows[:, None] * stride + columns).ravel().astype(np.int32)
    members = np.empty(len(references) * GROUP_SIZE, np.int32)
    # Only these lines can be reached, and the routine counts from the first of them.
    span = SEARCH + PATCH - 1
    first, last = np.clip(rows[[0, -1]] - SEARCH // 2, 0, height - span).tolist()
    uses = np.zeros((last + span - first) * stride, np.int32)
    load_routine("matches")(
        guide=likeness.ravel()[first * stride :],
        references=references - first * stride,
        members=members,
        uses=uses,
        distances=aligned_zeros(SEARCH, SEARCH),
        count=len(references),
        channels=channels,
        height=last + span - first,
        width=width,
        stride=stride,
        plane=height * stride,
        enough=grouping.enough,
    )
    return members[: uses.sum()] + first * stride


def _constants(covariances: NDArray, grouping: Grouping, noise_factor: Pair) -> dict[str, object]:
    """The routine's arguments that all pieces share."""

    def in_lanes(rows: NDArray) -> NDArray:
        padded = aligned_zeros(*rows.shape[:-1], PATCH_SPAN)
        padded[..., :PATCH_PIXELS] = rows
        return padded

    # A patch's places in a block, line by line.
    pixels = (np.arange(PATCH)[:, None] * COSINE_SIDE + np.arange(PATCH)).ravel()[:-1]
    noises = covariances[:, pixels[:, None], pixels]
    pairs = (noise_factor, grouping.flat, grouping.guide_share, grouping.guide_share_in_noise)
    window = aligned_zeros(PATCH, LANES)
    window[:, :PATCH] = np.outer(taper(PATCH), taper(PATCH))
    window[-1, PATCH - 1] = 0
    return {
        "noises": in_lanes(noises),
        "is_white": np.allclose(noises, np.eye(PATCH_PIXELS), atol=1e-4),
        "window": window,
        "inside": in_lanes(np.ones(PATCH_PIXELS)),
        "identity": in_lanes(np.eye(PATCH_PIXELS)),
        "settings": np.hstack([per_axis(pair, len(covariances)) for pair in pairs]),
        "turn": grouping.turn * (len(covariances) > 1),
        "detail_penalty": grouping.detail_penalty,
    }
