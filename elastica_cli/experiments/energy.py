"""The energy of a given image."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.image.observation import Observation, union
from elastica_cli.image.source import checked_samples, not_finite
from elastica_cli.model.blur import blur, check_kernel_fits
from elastica_cli.model.differences import to_planes
from elastica_cli.model.energy import Energy, energy
from elastica_cli.model.samples import size_in_words, to_fractions
from elastica_cli.restore.degradations import blurring_or_noise
from elastica_cli.restore.plan.resolved import model_by_hand
from elastica_cli.settings import Settings


def evaluate(
    samples: ArrayLike,
    settings: Settings,
    observed: ArrayLike | Observation | None = None,
    kernel: NDArray | None = None,
) -> Energy:
    """Unnamed weights are the paper's. Without `observed` the fidelity is 0."""
    model = model_by_hand(settings, blurring_or_noise(kernel))
    image = np.atleast_3d(to_fractions(checked_samples(samples)))
    if not_finite(image) is not None:
        raise ImageError("the image holds NaN or infinity, so it has no energy")
    residual = None
    if observed is not None:
        observation = Observation.of(observed)
        data = np.atleast_3d(to_fractions(observation.samples))
        if data.shape != image.shape:
            raise ImageError(
                "it is {}, but the observed image is {}".format(
                    *map(size_in_words, (image.shape, data.shape))
                )
            )
        if kernel is not None:
            check_kernel_fits(kernel, image.shape)
        residual = (image if kernel is None else blur(image, kernel, model.boundary)) - data
        if (missing := union(*observation.gaps)) is not None:
            residual = np.where(missing, 0, residual)
    elif kernel is not None:
        raise SettingsError("kernel: it enters only the fidelity, which needs the observed image")
    return energy(np.ascontiguousarray(to_planes(image)), model, residual)
