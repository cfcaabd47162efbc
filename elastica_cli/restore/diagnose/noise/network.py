"""The trained network that reads the noise of one channel from a set of its blocks.

It pools as Deep Sets do (Zaheer et al., 2017). Each block judges its noise, and how sure it is, and
twice hears the sure ones: all, those of its tone, and those near it. `scripts/train_noise.py` runs
this very function on PyTorch's tensors, which is why it takes the array library as `xp`.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.noise.bands import BANDS

PARAMETERS = Path(__file__).with_name("network.npz")
# The shipped parameters were trained with these.
STAGES = 3  # Times that each block judges.
WIDTH = 80  # Numbers in a block's state.
MESSAGE = 12  # Numbers that it tells the others, beside its level.
_TONE_KNOTS = 7  # Groups of blocks by tone.
_PLACE_KNOTS = 4  # Groups by place, each way.


class Outputs(NamedTuple):
    """What the last layers say of C channels with N blocks each."""

    # For each stage, C×N: the logarithm of the noise's deviation, and of that figure's precision.
    levels: list[Any]
    precisions: list[Any]
    # C×2×BANDS: the logarithm of the amplitude in brightness and colour, over that of a sample.
    spectrum: Any
    # Per channel, the log odds that it has outliers, and that even noise was clipped in it.
    outliers: Any
    clipped: Any


def layer_shapes(features: int) -> dict[str, tuple[int, int]]:
    shapes = {"first": (features, WIDTH), "second": (WIDTH, WIDTH)}
    for stage in range(STAGES):
        shapes[f"judge{stage}"] = (WIDTH, 2 + MESSAGE)
        if stage:
            shapes[f"hear{stage}"] = (WIDTH + 4 * (2 + MESSAGE), WIDTH)
            shapes[f"revise{stage}"] = (WIDTH, WIDTH)
    return shapes | {"summarise": (3 * WIDTH, WIDTH), "conclude": (WIDTH, 2 * BANDS + 2)}


def read_noise(
    parameters: Mapping[str, Any],
    table: Any,
    amplitude: Any,
    tone: Any,
    varies: Any,
    places: Any,
    xp: Any = np,
) -> Outputs:
    """The first arguments are float32 `Features`; `places` is C×N×2, from 0 to 1 over the frame."""

    def layer(name: str, values: Any) -> Any:
        return values @ parameters[name] + parameters[f"{name}_bias"]

    def rectified(name: str, values: Any) -> Any:
        return layer(name, values).clip(0, None)

    present, amplitude = varies[..., None] + 1e-9, amplitude[..., None]
    down, along = (hats(places[..., axis], _PLACE_KNOTS, xp) for axis in (0, 1))
    near = (down[..., None] * along[..., None, :]).reshape(*tone.shape, -1)
    everywhere = xp.ones_like(amplitude)
    circles = (everywhere, hats(tone, _TONE_KNOTS, xp), near)

    state = rectified("second", rectified("first", table))
    levels, precisions = [], []
    for stage in range(STAGES):
        said = layer(f"judge{stage}", state)
        level, precision = amplitude + said[..., :1], 8 * xp.tanh(said[..., 1:2] / 4)
        levels.append(level[..., 0])
        precisions.append(precision[..., 0])
        sure = xp.exp(precision) * present
        if stage + 1 == STAGES:
            break
        message = xp.concatenate([level, said[..., 2:], everywhere], -1)
        heard = [state]
        for circle, weight in [*((circle, sure) for circle in circles), (everywhere, present)]:
            sums = circle @ (
                circle.swapaxes(1, 2) @ xp.concatenate([weight * message, present], -1)
            )
            mean, support = sums[..., :-2] / sums[..., -2:-1], sums[..., -2:-1] / sums[..., -1:]
            heard += [(mean[..., :1] - amplitude).clip(-8, 4), mean[..., 1:], xp.log(support) / 4]
        change = rectified(f"hear{stage + 1}", xp.concatenate(heard, -1))
        state = state + layer(f"revise{stage + 1}", change)

    # The third summary goes to whatever blocks the network singles out, however few they are.
    singled_out = xp.exp(8 * xp.tanh(said[..., 2:3] / 4)) * present
    weights = xp.concatenate([sure, present, singled_out], -1)
    summary = (weights / weights.sum(1)[:, None]).swapaxes(1, 2) @ state
    verdict = layer("conclude", rectified("summarise", summary.reshape(len(summary), -1)))
    spectrum = verdict[:, :-2].reshape(-1, 2, BANDS)
    return Outputs(levels, precisions, spectrum, verdict[:, -2], verdict[:, -1])


def hats(positions: Any, knots: int, xp: Any = np) -> Any:
    """Each position's share in evenly spaced knots from 0 to 1: linear interpolation's weights."""
    offsets = xp.arange(knots, dtype=positions.dtype)
    return (1 - abs(positions[..., None] * (knots - 1) - offsets)).clip(0, None)


@cache
def shipped_parameters() -> dict[str, NDArray]:
    with np.load(PARAMETERS, allow_pickle=False) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}
