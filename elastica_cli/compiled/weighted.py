"""The fast solver's step where each sample has its own weight. Its twin is `solvers.heavy_ball`.

The canvases hold v = Su, where S stretches colour differences by `chroma`. The data term is
diagonal in u, and the regulariser's curvature is at most bound·S², which is diagonal but for a
term of rank one. So their sum is inverted at each pixel by the formula of Sherman and Morrison.
"""

from __future__ import annotations

from elastica_cli.compiled.lanes import (
    Doubles,
    Floats,
    Lanes,
    inlined,
    lane_sum,
    larger,
    load,
    masked,
    splat,
    sqrt,
    store,
)
from elastica_cli.compiled.layout import GHOST, LANES, ROW_SUMS


@inlined
def channel_mean(canvas: Floats, at: int, plane: int, channels: int) -> Lanes:
    total = splat(0)
    for k in range(channels):
        total += load(canvas, at + k * plane)
    return total / channels


def weighted(
    v: Floats,
    previous: Floats,
    target: Floats,
    curvature: Floats,
    following: Floats,
    bounds: Floats,
    floor: Floats,
    scratch: Floats,
    counted: Floats,
    sums: Doubles,
    channels: int,
    curvature_plane: int,
    floor_plane: int,
    floor_step: int,
    height: int,
    width: int,
    stride: int,
    top: int,
    bottom: int,
    linearised: int,
    chroma: float,
    step: float,
    damping: float,
    least_damping: float,
) -> None:
    """Turn the force in `following` into the next iterate, and add the data's part to `sums`.

    The data term is Σ curvature·(u − target)²/2; or if `linearised`, `target` is its gradient.
    `curvature_plane` is 0 where all channels share one plane. `scratch` has three lanes a channel.
    """
    plane, excess = (height + 2 * GHOST) * stride, splat(chroma) - 1
    shrink, squared = 1 / splat(chroma), splat(chroma) * chroma
    for y in range(top, bottom):
        misfits = changes = merit = splat(0)
        for x in range(LANES, LANES + width, LANES):
            at = (GHOST + y) * stride + x
            bound, grey = load(bounds, at), channel_mean(v, at, plane, channels)
            grey_velocity = grey - channel_mean(previous, at, plane, channels)
            grey_force = channel_mean(following, at, plane, channels)
            misfit = change = forces = inverses = splat(0)
            for k in range(channels):
                i, own = at + k * plane, load(curvature, at + k * curvature_plane)
                u = (load(v, i) + excess * grey) * shrink
                velocity = (load(v, i) - load(previous, i) + excess * grey_velocity) * shrink
                slope = load(target, i)
                if not linearised:
                    misfit += own * (u - slope) * (u - slope)
                    slope = own * (u - slope)
                inverse = 1 / (bound * squared + 3 * own)
                force = (chroma * load(following, i) - excess * grey_force - slope) * inverse
                # Without an operator, only a sample with no data needs the least damping.
                least = splat(least_damping)
                if not linearised:
                    least -= masked(own, least)
                lost = larger(damping * sqrt(step * own * inverse), least)
                kept = larger(1 - lost, 0)
                store(scratch, 3 * k * LANES, kept * kept * velocity + step * force)
                store(scratch, (3 * k + 1) * LANES, inverse)
                store(
                    scratch, (3 * k + 2) * LANES, load(floor, k * floor_plane + floor_step * at) - u
                )
                forces, inverses = forces + force, inverses + inverse
                change += velocity * velocity
            coupling = bound * (squared - 1) / channels
            shared, grey_move = step * coupling * forces / (1 - coupling * inverses), splat(0)
            for k in range(channels):
                move = load(scratch, 3 * k * LANES) + shared * load(scratch, (3 * k + 1) * LANES)
                move = larger(move, load(scratch, (3 * k + 2) * LANES))
                store(scratch, 3 * k * LANES, move)
                grey_move += move
            for k in range(channels):
                move = chroma * load(scratch, 3 * k * LANES) - excess * grey_move / channels
                store(following, at + k * plane, load(v, at + k * plane) + move)
            mask = load(counted, x)
            misfits, changes = misfits + masked(mask, misfit), changes + masked(mask, change)
            merit += masked(mask + 1, misfit)
        sums[ROW_SUMS * y + 2] = lane_sum(misfits) / 2
        sums[ROW_SUMS * y + 3] = lane_sum(changes)
        sums[ROW_SUMS * y + 4] += lane_sum(merit) / 2
