"""A lens out of focus blurs with a disk, which has one unknown where a free kernel has dozens."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.kernels import kernel_of_shape
from elastica_cli.restore.diagnose.blur.evidence import deviations, misfit_of
from elastica_cli.restore.diagnose.blur.region import Region
from elastica_cli.solvers.threads import Workers

_ROUNDNESS = 0.7  # a round kernel's least deviation over its greatest
_JUDGED_SIDE = 256  # pixels: the part on which the disks are compared
# A disk's radius is twice its deviation, and the free kernel tends to fall short of it.
_RADII_PER_DEVIATION = 2 * 1.04 ** np.arange(-2, 9)


def as_disk(region: Region, kernels: list[NDArray], workers: Workers) -> NDArray | None:
    """The disk that fits best, of about the size of those `kernels` that are round."""
    sizes = [most for least, most in map(deviations, kernels) if least > _ROUNDNESS * most]
    if not sizes:
        return None
    disks = [kernel_of_shape(f"disk:{np.median(sizes) * ratio}") for ratio in _RADII_PER_DEVIATION]
    if not 3 < len(disks[-1]) <= min(*region.plane.shape, _JUDGED_SIDE) / 2:
        return None
    part = region.best_part(_JUDGED_SIDE)
    misfits = workers.map(lambda disk: misfit_of(part, disk, disks[-1].shape), disks)
    return disks[int(np.argmin(misfits))].astype(np.float32)
