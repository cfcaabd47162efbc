"""The local half of a round of `solvers.admm`, which states it. Its twin is in the tests.

All arrays lie on a periodic grid whose rows are whole lanes, and hold the channels in units of √α.
"""

from __future__ import annotations

from elastica_cli.compiled.lanes import (
    Floats,
    Lanes,
    inlined,
    larger,
    load,
    masked,
    splat,
    sqrt,
    store,
)
from elastica_cli.compiled.layout import LANES
from elastica_cli.compiled.layout import SHRINKAGE_ENTRIES as ENTRIES

# What `rows` holds for each lane of a row: a symmetric matrix, its singular values, and the sums
# of the slopes over the channels.
XX, XY, YY, ACROSS, ALONG, SUM_X, SUM_Y = (entry * LANES for entry in range(ENTRIES))

Grid = tuple[int, int, int]  # channels, height, width
Tuning = tuple[float, float, float, float, float]  # chroma, stiffness, penalty, rescale, relaxation


@inlined
def carried(q: Lanes, z: Lanes, relaxation: float, rescale: float) -> Lanes:
    """The state t. Its part q − z is a multiplier over the penalty, and follows its change."""
    return z - relaxation * z + rescale * (q - z)


@inlined
def shrinkages(rows: Floats, width: int, stiffness: float, penalty: float) -> None:
    """Turn a row of Gram matrices into those that shrink their Jacobians' singular values.

    Roots and quotients wait for each other, so short loops let the processor overlap several.
    """
    for x in range(0, ENTRIES * width, ENTRIES * LANES):
        xx, xy, yy = load(rows, x + XX), load(rows, x + XY), load(rows, x + YY)
        half, skew = (xx + yy) / 2, (xx - yy) / 2
        gap = sqrt(skew * skew + xy * xy) + 1e-12
        store(rows, x + XX, skew / gap)
        store(rows, x + XY, xy / gap)
        store(rows, x + ACROSS, sqrt(larger(half + gap, 1e-12)))
        store(rows, x + ALONG, sqrt(larger(half - gap, 1e-12)))
    for x in range(0, ENTRIES * width, ENTRIES * LANES):
        steep = load(rows, x + ACROSS)
        across = larger(splat(penalty) / (splat(penalty) + stiffness), 1 - 1 / (penalty * steep))
        store(rows, x + ACROSS, across)
        store(rows, x + YY, sqrt(1 + across * steep * across * steep))
    for x in range(0, ENTRIES * width, ENTRIES * LANES):
        length, gentle = load(rows, x + YY), load(rows, x + ALONG)
        least = penalty / (length + penalty + stiffness - 1)
        across, along = load(rows, x + ACROSS), larger(least, 1 - length / (penalty * gentle))
        mean, turn, skew = (across + along) / 2, (across - along) / 2, load(rows, x + XX)
        store(rows, x + XX, mean + turn * skew)
        store(rows, x + XY, turn * load(rows, x + XY))
        store(rows, x + YY, mean - turn * skew)


@inlined
def slope_row(
    u: Floats,
    slopes: Floats,
    pull: Floats,
    lines: Floats,
    rows: Floats,
    grid: Grid,
    y: int,
    d: int,
    tuning: Tuning,
) -> None:
    """`lines` has the row of each channel between ghost lanes, and then as many rows of flux."""
    channels, height, width = grid
    chroma, stiffness, penalty, rescale, relaxation = tuning
    plane, line = height * width, width + 2 * LANES
    row, ahead = y * width, (y + d + height) % height * width
    down, along = (1 - d) * channels * plane, (2 - d) * channels * plane
    squared, fluxes = splat(chroma) * chroma, channels * line + LANES
    excess = (squared - 1) / channels
    for x in range(0, width, LANES):
        xx = xy = yy = sum_x = sum_y = splat(0)
        for k in range(channels):
            i, j = k * plane + row + x, k * line + LANES + x
            qx = relaxation * (load(lines, j + d) - load(lines, j)) + load(slopes, along + i)
            qy = relaxation * (load(u, k * plane + ahead + x) - load(lines, j))
            qy += load(slopes, down + i)
            store(slopes, along + i, qx)
            store(slopes, down + i, qy)
            xx, xy, yy = xx + qx * qx, xy + qx * qy, yy + qy * qy
            sum_x, sum_y = sum_x + qx, sum_y + qy
        # Stretching the colours commutes with the shrinkage, so only its ends need it.
        store(rows, ENTRIES * x + XX, squared * xx - excess * sum_x * sum_x)
        store(rows, ENTRIES * x + XY, squared * xy - excess * sum_x * sum_y)
        store(rows, ENTRIES * x + YY, squared * yy - excess * sum_y * sum_y)
        store(rows, ENTRIES * x + SUM_X, sum_x)
        store(rows, ENTRIES * x + SUM_Y, sum_y)
    shrinkages(rows, width, stiffness, penalty)
    for x in range(0, width, LANES):
        at = ENTRIES * x
        mxx, mxy, myy = load(rows, at + XX), load(rows, at + XY), load(rows, at + YY)
        sum_x, sum_y = load(rows, at + SUM_X), load(rows, at + SUM_Y)
        grey_x = excess * (2 * (mxx * sum_x + mxy * sum_y) - sum_x)
        grey_y = excess * (2 * (mxy * sum_x + myy * sum_y) - sum_y)
        for k in range(channels):
            i, j = k * plane + row + x, k * plane + ahead + x
            qx, qy = load(slopes, along + i), load(slopes, down + i)
            dx, dy = mxx * qx + mxy * qy, mxy * qx + myy * qy
            store(slopes, along + i, carried(qx, dx, relaxation, rescale))
            store(slopes, down + i, carried(qy, dy, relaxation, rescale))
            flux_x = (squared * (2 * dx - qx) - grey_x) * penalty / 2
            flux_y = (squared * (2 * dy - qy) - grey_y) * penalty / 2
            store(lines, fluxes + k * line + x, flux_x)
            store(pull, i, load(pull, i) - flux_x - flux_y)
            store(pull, j, load(pull, j) + flux_y)
    for k in range(channels):
        at = fluxes + k * line
        lines[at - 1], lines[at + width] = lines[at + width - 1], lines[at]
        for x in range(0, width, LANES):
            i = k * plane + row + x
            store(pull, i, load(pull, i) + load(lines, at + x - d))


def proximal(
    u: Floats,
    blurred: Floats,
    observed: Floats,
    weights: Floats,
    floor: Floats,
    ceiling: Floats,
    slopes: Floats,
    fits: Floats,
    bounded: Floats,
    pull: Floats,
    lines: Floats,
    rows: Floats,
    channels: int,
    height: int,
    width: int,
    weights_plane: int,
    floor_plane: int,
    floor_step: int,
    chroma: float,
    stiffness: float,
    penalty: float,
    rescale: float,
    relaxation: float,
    fit_share: float,
    floor_penalty: float,
) -> None:
    """Advance the three states, and write what the Fourier step aims for.

    The states are `slopes` (2 stencils × 2 directions × C planes), `fits` and `bounded`. `blurred`
    goes from Ku to its aim, and `pull` gets the aims of the slopes and the floor, on the scene.
    `fit_share` is ημ, and `weights_plane` is 0 if all channels have the same weights. `rescale` is
    this round's penalty over the next one's.
    """
    grid, plane, line = (channels, height, width), height * width, width + 2 * LANES
    for k in range(channels):
        for x in range(0, plane, LANES):
            i = k * plane + x
            sample, q = load(observed, i), relaxation * load(blurred, i) + load(fits, i)
            miss = larger(sample - q, masked(ceiling[k] - sample, sample - q))
            weight = load(weights, k * weights_plane + x)
            z = q + weight / (weight + fit_share) * miss
            store(fits, i, carried(q, z, relaxation, rescale))
            store(blurred, i, 2 * z - q)
            q = relaxation * load(u, i) + load(bounded, i)
            z = larger(q, load(floor, k * floor_plane + floor_step * x))
            store(bounded, i, carried(q, z, relaxation, rescale))
            store(pull, i, floor_penalty * (2 * z - q))
    tuning = (chroma, stiffness, penalty, rescale, relaxation)
    for y in range(height):
        for k in range(channels):
            at, row = k * line + LANES, k * plane + y * width
            for x in range(0, width, LANES):
                store(lines, at + x, load(u, row + x))
            lines[at - 1], lines[at + width] = u[row + width - 1], u[row]
        for stencil in range(2):
            slope_row(u, slopes, pull, lines, rows, grid, y, 1 - 2 * stencil, tuning)
