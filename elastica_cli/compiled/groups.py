"""Non-local Bayes: Wiener filtering of similar patches, with their covariance in the guide."""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, Integers, lane_max, load, splat, store
from elastica_cli.compiled.layout import GROUP_SIZE as SIZE
from elastica_cli.compiled.layout import LANES, PATCH
from elastica_cli.compiled.layout import PATCH_PIXELS as PIXELS
from elastica_cli.compiled.layout import PATCH_SPAN as SPAN
from elastica_cli.compiled.matrices import SQUARE, invert, load_row, multiply, plus, store_row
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
    removed: Floats,
    noise: Floats,
    matrix: Floats,
    gains: Floats,
    mirror: Floats,
    count: int,
    axes: int,
    plane: int,
    stride: int,
    is_white: int,
    turn: float,
    detail_penalty: float,
) -> None:
    """Add each group's filtered patches, times `window` and a weight, to `sums`.

    `window` has a lane for each line of a patch, with zeros past its end.
    `uses` gets the weights, and `levels` has the factor on `noises`, both at a patch's index.
    `settings` has a row for each axis: the noise's factor, the limit of flatness, and the guide's
    shares of the mean and of the noise in the mean. `inside` is a row of ones. If the noise
    `is_white`, each of `noises` is the identity.
    """
    for first in range(0, count * SIZE, SIZE):
        total = 0.0
        for n in range(first, first + SIZE):
            total += levels[members[n]]
        level = lane_max(splat(total / SIZE))
        for axis in range(axes):
            gather(guide, axis * plane, stride, members, first, inside, guides, axis * GROUP)
            gather(noisy, axis * plane, stride, members, first, inside, patches, axis * GROUP)
        if turn:
            find_mirror(guides, axes, turn, level, mirror)
            reflect(guides, axes, mirror)
            reflect(patches, axes, mirror)

        passed = 0.0
        for axis in range(axes):
            start, factor, flat = axis * GROUP, settings[4 * axis], settings[4 * axis + 1]
            if is_flat(guides, start, flat * level):
                for at in range(0, MEAN, SPAN):
                    store_row(patches, start + at, load_row(guides, start + MEAN))
                continue
            # gains = (signal + noise)⁻¹·noise, which picks the noise out of a row.
            power = splat(factor) * level
            if not is_white:
                mirrored_noise(noises, axes, axis, mirror, factor * level, noise)
            multiply((guides, start, 1, SPAN), guides, start, matrix, PIXELS, SIZE)
            for x in range(0, SQUARE, LANES):
                value = power * load(identity, x) if is_white else load(noise, x)
                value += load(matrix, x) * (1 / SIZE)
                store(matrix, x, value + _JITTER * value * load(identity, x))
            invert(matrix, identity)
            if is_white:
                for x in range(0, SQUARE, LANES):
                    store(gains, x, power * load(matrix, x))
            else:
                multiply((matrix, 0, SPAN, 1), noise, 0, gains, PIXELS, PIXELS)
            for i in range(PIXELS):
                passed += 1 - gains[i * SPAN + i]

            # The last row becomes how far the mean lies from the guide's.
            last = start + MEAN
            mean = load_row(patches, last)
            offset = plus(mean, -1, load_row(guides, last))
            store_row(patches, last, offset)
            multiply((patches, start, SPAN, 1), gains, 0, removed, SIZE + 1, PIXELS)
            mean = plus(mean, -settings[4 * axis + 2], offset)
            mean = plus(mean, -settings[4 * axis + 3], load_row(removed, MEAN))
            for at in range(0, MEAN, SPAN):
                row = plus(load_row(patches, start + at), -1, load_row(removed, at))
                store_row(patches, start + at, plus(row, 1, mean))

        if turn:
            reflect(patches, axes, mirror)
        weight = 1 / (1 + detail_penalty * max(passed, 0))
        for n in range(first, first + SIZE):
            uses[members[n]] += weight
        for i in range(SIZE):
            # Out of order, so that a sum is seldom read while its neighbour is being written.
            n = i * 19 % SIZE
            member = members[first + n]
            for axis in range(axes):
                for line in range(PATCH):
                    to, share = axis * plane + member + line * stride, load(window, line * LANES)
                    value = load(patches, axis * GROUP + n * SPAN + line * PATCH)
                    store(sums, to, load(sums, to) + weight * share * value)
