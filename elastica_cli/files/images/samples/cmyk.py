"""CMYK to RGB, for the formats that have no inks."""

from __future__ import annotations

from contextlib import suppress

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.samples import bands, from_fractions, to_fractions


def cmyk_to_rgb(inks: NDArray, icc: bytes | None) -> tuple[NDArray, str]:
    """sRGB samples of the same type, and words for how they were found."""
    if icc:
        with suppress(imagecodecs.CmsError, ValueError):
            rgb = imagecodecs.cms_transform(
                np.ascontiguousarray(inks),
                icc,
                imagecodecs.cms_profile("srgb"),
                colorspace="cmyk",
                outcolorspace="rgb",
            )
            return rgb, "with its ICC profile"
    rgb = np.empty((*inks.shape[:2], 3), inks.dtype)
    for band in bands(inks):
        paper = 1 - to_fractions(inks[band])
        rgb[band] = from_fractions(paper[..., :3] * paper[..., 3:], inks.dtype)
    return rgb, "without a profile"
