"""What the gaps of a picture are like, and the known samples around them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.image.source import ALL, Source
from elastica_cli.model.metric import mix_channels, opponent_axes

# A gap that is left after this many halvings is wide.
_HALVINGS = 3
# Contrast and colour are judged on such a copy, where few gaps are left, if it has this many rows.
_LEAST_SIDE = 16


@dataclass(frozen=True)
class Gaps:
    """Facts about the missing samples."""

    # Their share of all samples, and how much of that share is in wide gaps.
    share: float
    wide_share: float
    # The deviation of the known samples, and the ratio of their steps in brightness and in colour.
    contrast: float
    brightness_over_colour: float


def gaps_of(source: Source) -> Gaps:
    copies = [source]
    while len(copies) <= _HALVINGS and max(copies[-1].shape) > 1:
        copies.append(copies[-1].half)
    share, left = (0.0 if c.missing is None else c.missing.mean() for c in (source, copies[-1]))
    fitting = math.floor(math.log2(max(min(source.shape) / _LEAST_SIDE, 1)))
    contrast = _contrast(copies[min(fitting, len(copies) - 1)])
    return Gaps(share, left / share if share else 0.0, *contrast)


def _contrast(source: Source) -> tuple[float, float]:
    planes, known = source.read(ALL, ALL, float), source.known(ALL, ALL)
    known = np.broadcast_to(True if known is None else known, planes.shape)
    variances = [plane[mask].var() for plane, mask in zip(planes, known, strict=True) if mask.any()]
    deviation = math.sqrt(np.mean(variances or [0])) or 1e-3 * np.abs(planes).max() or 1.0
    if source.axes == 1:
        return deviation, 1.0
    axes, whole = mix_channels(opponent_axes(len(planes)), planes), np.asarray(known.all(axis=0))
    steps = [np.diff(axes, axis=1)[:, whole[1:] & whole[:-1]]]
    steps += [np.diff(axes, axis=2)[:, whole[:, 1:] & whole[:, :-1]]]
    sizes: NDArray = np.abs(np.concatenate(steps, axis=1)).sum(axis=1) + 1e-9 * deviation
    return deviation, float(sizes[0] / sizes[1:].mean())
