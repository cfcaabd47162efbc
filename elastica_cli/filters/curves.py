"""A piecewise linear curve, applied to every sample by compiled code."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import aligned_zeros, whole_lanes
from elastica_cli.compiled.loader import load_routine

_FAR = 1e30  # an end that no sample passes, and that float32 still holds


class Curve(NamedTuple):
    """Straight between rising points, and past the ends unless it is `bounded`."""

    x: NDArray
    y: NDArray
    bounded: bool = False

    def __call__(self, values: NDArray, out: NDArray | None = None) -> NDArray:
        slopes = np.diff(self.y) / np.diff(self.x)
        if len(slopes) == 1 and not (self.bounded or self.x[0] or self.y[0]):
            return np.multiply(values, float(slopes[0]), out=out)
        # From the steepest point, where float32 must resolve the most.
        origin = int(slopes.argmax())
        x = self.x - self.x[origin]
        ends = x if self.bounded else np.r_[-_FAR, x[1:-1], _FAR]
        knots = np.stack([ends[:-1], ends[1:], np.clip(0, ends[:-1], ends[1:])], axis=1)
        lanes = aligned_zeros(whole_lanes(values.size))
        samples = lanes[: values.size].reshape(values.shape)
        np.subtract(values, float(self.x[origin]), out=samples, casting="unsafe")
        load_routine("curve")(
            samples=lanes,
            knots=knots.astype(np.float32),
            slopes=slopes.astype(np.float32),
            count=len(lanes),
            segments=len(slopes),
        )
        return np.add(samples, float(self.y[origin]), out=out, dtype=values.dtype)
