"""Wiener filtering of groups of similar patches, each with the covariance that the guide shows."""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, Integers, lane_max, load, splat, store
from elastica_cli.compiled.layout import GROUP_SIZE as SIZE
from elastica_cli.compiled.layout import LANES, PATCH
from elastica_cli.compiled.layout import PATCH_SPAN as SPAN
from elastica_cli.compiled.matrices import PIXELS, SQUARE, invert, multiply
from elastica_cli.compiled.patches import (
    GROUP,
    MEAN,
    find_mirror,
    gather,
    is_flat,
    mirrored_noise,
    reflect,
)

# Keeps a covariance invertible in float32 where the signal dwarfs the noise.
_JITTER = 1e-5


def groups(
    noisy: Floats,
    guide: Floats,
    sums: Floats,
    uses: Floats,
    levels: Floats,
    members: Integers,
    noises: Floats,
    settings: Floats,
    window: Floats,
    inside: Floats,
    identity: Floats,
    patches: Floats,
    guides: Floats,
    own: Floats,
    removed: Floats,
    noise: Floats,
    matrix: Floats,
    gains: Floats,
    mirror: Floats,
    count: int,
    axes: int,
    plane: int,
    turn: float,
    detail_penalty: float,
) -> None:
    """Add each group's filtered patches, times `window` and a weight, to `sums`.

    `uses` gets the weights, and `levels` has the factor on `noises`, both at a patch's index.
    `settings` has a row for each axis: the noise's factor, the limit of flatness, and the guide's
    shares of the mean and of the noise in the mean. `inside` is a row of ones.
    """
    for first in range(0, count * SIZE, SIZE):
        total = 0.0
        for n in range(first, first + SIZE):
            total += levels[members[n]]
        level = lane_max(splat(total / SIZE))
        for axis in range(axes):
            gather(guide, axis * plane, members, first, inside, guides, axis * GROUP)
            gather(noisy, axis * plane, members, first, inside, patches, axis * GROUP)
        if turn:
            find_mirror(guides, axes, turn, level, mirror)
            reflect(guides, axes, mirror)
            reflect(patches, axes, mirror)

        passed = 0.0
        for axis in range(axes):
            start, factor, flat = axis * GROUP, settings[4 * axis], settings[4 * axis + 1]
            if is_flat(guides, start, flat * level):
                for x in range(0, MEAN, LANES):
                    store(patches, start + x, load(guides, start + MEAN + x % SPAN))
                continue
            # gains = (signal + noise)⁻¹·noise, which picks the noise out of a row.
            mirrored_noise(noises, axes, axis, mirror, factor * level, noise)
            for x in range(0, GROUP, LANES):
                store(own, x, load(guides, start + x))
            multiply(own, 1, SPAN, own, matrix, PIXELS, SIZE)
            for x in range(0, SQUARE, LANES):
                value = load(matrix, x) * (1 / SIZE) + load(noise, x)
                store(matrix, x, value + _JITTER * value * load(identity, x))
            invert(matrix, identity)
            multiply(matrix, SPAN, 1, noise, gains, PIXELS, PIXELS)
            for i in range(PIXELS):
                passed += 1 - gains[i * SPAN + i]

            # The last row becomes how far the mean lies from the guide's.
            for x in range(0, MEAN, LANES):
                store(own, x, load(patches, start + x))
            for x in range(MEAN, GROUP, LANES):
                store(own, x, load(patches, start + x) - load(own, x))
            multiply(own, SPAN, 1, gains, removed, SIZE + 1, PIXELS)
            for x in range(0, SPAN, LANES):
                mean = load(patches, start + MEAN + x)
                mean -= settings[4 * axis + 2] * load(own, MEAN + x)
                mean -= settings[4 * axis + 3] * load(removed, MEAN + x)
                for at in range(x, MEAN, SPAN):
                    store(patches, start + at, load(own, at) - load(removed, at) + mean)

        if turn:
            reflect(patches, axes, mirror)
        weight = 1 / (1 + detail_penalty * max(passed, 0))
        taper, taper2 = weight * load(window, 0), weight * load(window, LANES)
        for i in range(SIZE):
            # Out of order, so that a sum is seldom read while its neighbour is being written.
            n = i * 19 % SIZE
            uses[members[first + n]] += weight
            for axis in range(axes):
                to, at = axis * plane + PATCH * members[first + n], axis * GROUP + n * SPAN
                store(sums, to, load(sums, to) + taper * load(patches, at))
                store(sums, to + LANES, load(sums, to + LANES) + taper2 * load(patches, at + LANES))
