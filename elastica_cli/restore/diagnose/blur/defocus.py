"""A lens out of focus blurs with a disk, which has one unknown where a free kernel has dozens."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.kernels import kernel_of_shape
from elastica_cli.restore.diagnose.blur.evidence import spreads, weigh
from elastica_cli.restore.diagnose.blur.region import Region
from elastica_cli.solvers.threads import Workers

_ROUNDNESS, _JUDGED_SIDE = 0.7, 256
# A disk's radius is twice its spread, and the free kernel tends to fall short of it.
_RADII_PER_SPREAD = 2 * 1.04 ** np.arange(-2, 9)
# How much worse a disk may fit and still be preferred.
_ALLOWANCE = 0.015


def as_disk(region: Region, kernel: NDArray, workers: Workers) -> NDArray | None:
    """The best disk, if `kernel` is round and fits the image no better."""
    least, most = spreads(kernel)
    if least <= _ROUNDNESS * most:
        return None
    kernels = [kernel, *(kernel_of_shape(f"disk:{most * ratio}") for ratio in _RADII_PER_SPREAD)]
    room = tuple(np.maximum(kernel.shape, kernels[-1].shape).tolist())
    if 2 * max(room) > min(*region.plane.shape, _JUDGED_SIDE):
        return None
    part = region.best_part(_JUDGED_SIDE)
    free, *misfits = workers.map(lambda candidate: weigh(part, candidate, room)[1], kernels)
    return kernels[1 + int(np.argmin(misfits))] if min(misfits) < free + _ALLOWANCE else None
