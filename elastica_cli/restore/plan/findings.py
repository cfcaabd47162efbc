"""A diagnosis in words, with levels in the file's own units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.plan.rules.case import Case

BLUR_NAMES = {
    "shake": "camera shake",
    "softness": "lens softness",
    "defocus": "defocus (focus softness)",
}


def summary_of(case: Case, noise: NoiseProfile | None) -> str:
    """For someone who set nothing."""
    found, faults = case.found, []
    if noise and noise.main_group.is_present:
        level = f"noise of about {float(f'{noise.white * noise.sigma:.2g}'):g}"
        faults.append(level if noise.white == 1 else f"{level} in {noise.white:.0f}")
    others = {"hot or dead pixels": found.has_outliers, "banding": found.banding}
    faults += filter(others.get, others)
    if found.is_padded:
        faults.append("padding of zeros")
    if not (faults or noise):
        return ""
    listed = " and ".join(filter(None, [", ".join(faults[:-1]), *faults[-1:]]))
    summary = f"found {listed or 'no noise'}"
    if mosaic := _sensor_of(case) or (found.is_mosaic and faults and "a colour mosaic"):
        summary += f" in {mosaic}"
    return f"{summary}; filtered together with the neighbouring pages" if case.run else summary


def warnings_of(case: Case) -> Iterator[str]:
    gaps, image = case.found.gaps, case.stack.image
    if gaps and gaps.share == 1 and case.fills and not image.page(case.number).is_blank:
        page = image.name_of(case.number)
        yield f"{page} has nothing to be filled from and no neighbours along Z, so it is left"


def _sensor_of(case: Case) -> str | None:
    if (sensor := case.stack.image.sensor) is None:
        return None
    return "a Bayer mosaic" if len(sensor.pattern) == 2 else "an X-Trans mosaic"


def findings_of(case: Case, noise: NoiseProfile | None) -> Iterator[str]:
    """`noise` is as the plan assumes it."""
    found = case.found
    if sensor := _sensor_of(case):
        yield sensor
    if (psf := case.degradation.psf) is not None:
        yield f"a 3-D PSF of {'x'.join(map(str, psf.shape[::-1]))} voxels"
    if blur := found.blur:
        size = "{1}x{0}".format(*blur.kernel.shape)
        name = BLUR_NAMES.get(blur.kind)
        yield f"{name} over {size} pixels ({blur.verdict})" if name else "no blur to undo"
        if blur.roll:
            yield "a kernel that varies over the frame, as the camera rolled"
    if found.is_mosaic:
        yield "the 2x2 pattern of an undeveloped colour mosaic"
    if found.is_padded:
        yield "padding of exact zeros, which is taken for no data"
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
            yield f"{len(noise.groups)} groups of channels that are not to help each other"
        if any(group.cuts is not None for group in noise.groups):
            yield "noise that was cut off at black or white"
    if found.is_clipped is not None and found.is_clipped.any():
        yield "clipped highlights"
