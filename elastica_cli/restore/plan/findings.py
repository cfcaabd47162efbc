"""A diagnosis in words, with levels in the file's own units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile

BLUR_NAMES = {
    "shake": "camera shake",
    "softness": "lens softness",
    "defocus": "defocus (focus softness)",
}


def summary_of(found: Diagnosis, noise: NoiseProfile | None) -> str:
    """For someone who set nothing."""
    faults = []
    if noise and noise.main_group.is_present:
        level = f"{float(f'{noise.white * noise.sigma:.2g}'):g}"
        faults.append(f"noise of about {level}" + f" in {noise.white:.0f}" * (noise.white != 1))
    faults += ["hot or dead pixels"] * found.has_outliers + ["banding"] * bool(found.banding)
    if not faults:
        return "found no noise" if noise else ""
    listed = " and ".join(filter(None, [", ".join(faults[:-1]), faults[-1]]))
    return f"found {listed}" + " in a colour mosaic" * found.is_mosaic


def findings_of(found: Diagnosis, noise: NoiseProfile | None) -> Iterator[str]:
    """`noise` is as the plan assumes it."""
    if blur := found.blur:
        size = "{1}x{0}".format(*blur.kernel.shape)
        name = BLUR_NAMES.get(blur.kind)
        yield f"{name} over {size} pixels ({blur.verdict})" if name else "no blur to undo"
        if blur.roll:
            yield "a kernel that varies over the frame, as the camera rolled"
    if found.is_mosaic:
        yield "the 2x2 pattern of an undeveloped colour mosaic"
    if found.gaps:
        yield f"no data in {100 * found.gaps.share:.3g}% of the samples"
    for lines, offsets in zip(("rows", "columns"), found.banding, strict=False):
        if offsets.any():
            yield f"banding: the {lines} are offset by about {found.white * offsets.std():.2g}"
    if found.has_outliers:
        yield "hot, dead or salt-and-pepper samples"
    if noise and found.noise:
        yield noise.describe()
        if abs(np.log(noise.sigma / found.noise.sigma)) > 0.01:
            yield f"the picture by itself shows noise of {found.white * found.noise.sigma:.3g}"
        if len(noise.groups) > 1:
            yield f"{len(noise.groups)} groups of channels that share no detail"
        if any(group.cuts is not None for group in noise.groups):
            yield "noise that was cut off at black or white"
    if found.is_clipped is not None and found.is_clipped.any():
        yield "clipped highlights"
