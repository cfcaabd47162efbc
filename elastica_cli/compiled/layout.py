"""How arrays must lie in memory for the routines, which check no bounds."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.machine import processor

LANES = processor().lanes
# The floats in a cache line.
LINE = 16
# A canvas is C×H×W planes with GHOST spare rows above and below, LANES spare columns on the left,
# and at least as many on the right. Its rows are whole lanes long.
GHOST = 2
# The sweep works down strips of this many columns, so that its rows of scratch stay in cache.
STRIP = 1024
# Far from a multiple of 4 KiB, at which the processor takes different addresses for the same.
SCRATCH_ROW = STRIP + 23 * LINE
# Per stencil: the metric (4), curvature (1) and stiffness (3) of four rows; then, per channel,
# μ (2), Δ_g u (1) and the flux (2) of two rows.
SHARED_ROWS = 8 * 4
CHANNEL_ROWS = 5 * 2
# How many sums the sweep gives for each row.
ROW_SUMS = 5
START_HALO = 6  # pixels: the radius of the blur of the denoising start
# The scratch that ADMM's shrinkage needs for each pixel of a row.
SHRINKAGE_ENTRIES = 7

# The convolution transforms this many columns at a time, and the kernel's width more.
CONVOLUTION_STRIP = 256
# The Gaussian blur works on this many samples at once.
SMOOTHED_RUN = 4 * LANES

COSINE_SIDE = 8  # pixels: a block of the sliding cosine transform
COSINE_CHUNK = 64  # blocks that are finished at a time
PATCH = 5  # pixels: the side of a patch in non-local Bayes
GROUP_SIZE = 63  # patches; with their mean they make a multiple of 4 rows
SEARCH = 32  # pixels, in whole lanes: the side of the window in which a group is sought
# A patch lacks its last corner, which would need a lane of its own. Then its pixels in whole lanes.
PATCH_PIXELS = PATCH * PATCH - 1
PATCH_SPAN = -(-PATCH_PIXELS // LANES) * LANES


def aligned_zeros(*shape: int) -> NDArray:
    """Float32 zeros that start on a cache line, so that whole lanes do not straddle two."""
    size = math.prod(shape)
    memory = np.zeros(size + LINE, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LINE
    return memory[start : start + size].reshape(shape)


def whole_lanes(count: int) -> int:
    """`count`, rounded up to a multiple of the lanes."""
    return -(-count // LANES) * LANES


def new_canvas(channels: int, height: int, width: int) -> NDArray:
    return aligned_zeros(channels, height + 2 * GHOST, whole_lanes(width) + 2 * LANES)


def picture_on(canvas: NDArray, width: int) -> NDArray:
    """A view of a canvas without its spare rows and columns."""
    return canvas[:, GHOST:-GHOST, LANES : LANES + width]


def sweep_scratch(channels: int) -> NDArray:
    return aligned_zeros(2 * (SHARED_ROWS + CHANNEL_ROWS * channels) + 2, SCRATCH_ROW)
