"""Blur and noise on purpose, for experiments."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.image.source import checked_samples, not_finite
from elastica_cli.model.blur import blur, check_kernel_fits
from elastica_cli.model.samples import to_fractions
from elastica_cli.settings import parse_number, parse_value


def degrade(
    samples: ArrayLike,
    *,
    kernel: NDArray | None = None,
    poisson: float | str | None = None,
    gaussian: float | str | None = None,
    seed: Any = None,
    boundary: str = "reflect",
) -> NDArray:
    """Blur, then add Poisson noise, then Gaussian noise, and return unclipped float64 fractions.

    `poisson` is the number of photons at full scale, `gaussian` a standard deviation as a
    fraction of full scale, and `seed` anything that `numpy.random.default_rng` takes.
    """
    samples = checked_samples(samples)
    if not_finite(samples) is not None:
        raise ImageError("the image holds NaN or infinity; `inpaint` fills those in")
    photons, deviation = noise_levels(poisson, gaussian)
    boundary = parse_value("boundary", boundary)
    if deviation is not None and deviation > 1 and np.issubdtype(samples.dtype, np.integer):
        full_scale = 255 if deviation <= 255 else np.iinfo(samples.dtype).max
        raise SettingsError(
            f"gaussian: {deviation:g} is more than full scale, which is 1; "
            f"did you mean {deviation:g}/{full_scale}?"
        )
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise SettingsError(f"seed: must be a whole number, 0 or more, not {seed!r}") from None

    image = to_fractions(samples)
    if kernel is not None:
        check_kernel_fits(kernel, image.shape)
        image = blur(image, kernel, boundary)
    if photons is not None:
        try:
            image = random.poisson(np.maximum(image, 0) * photons) / photons
        except ValueError:
            raise SettingsError(f"poisson: {photons:g} photons are too many to count") from None
    if deviation:
        image += random.normal(0, deviation, image.shape)
    return image


def noise_levels(poisson: object, gaussian: object) -> tuple[float | None, float | None]:
    """The photon count and the standard deviation as checked numbers, or None where not given."""
    photons = None if poisson is None else parse_number("poisson", poisson)
    deviation = None if gaussian is None else parse_number("gaussian", gaussian)
    if photons is not None and photons <= 0:
        raise SettingsError(f"poisson: must be above 0, not {photons:g}")
    if deviation is not None and deviation < 0:
        raise SettingsError(f"gaussian: must be 0 or more, not {deviation:g}")
    return photons, deviation
