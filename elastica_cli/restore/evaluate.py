"""The energy of a given image."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.model.blur import blur, check_kernel_fits
from elastica_cli.model.differences import gradient, to_planes
from elastica_cli.model.energy import Energy, energy, fidelity
from elastica_cli.model.samples import to_fractions
from elastica_cli.model.total_variation import total_variation
from elastica_cli.restore.resolve import model_of, paper_model
from elastica_cli.restore.source import checked_samples
from elastica_cli.settings import TOTAL_VARIATION_MODELS, Settings


def evaluate(
    samples: ArrayLike,
    settings: Settings,
    observed: ArrayLike | None = None,
    kernel: NDArray | None = None,
) -> Energy:
    """Unnamed weights are the paper's. Without `observed` the fidelity is 0."""
    resolved = paper_model(settings, deblurring=kernel is not None) | settings.named()
    model = model_of(resolved)
    image = np.atleast_3d(to_fractions(checked_samples(samples)))
    residual = None
    if observed is not None:
        data = np.atleast_3d(to_fractions(checked_samples(observed)))
        if data.shape != image.shape:
            raise ImageError(f"its shape {image.shape} is not the observed image's, {data.shape}")
        if kernel is not None:
            check_kernel_fits(kernel, image.shape)
        residual = (image if kernel is None else blur(image, kernel, model.boundary)) - data
    elif kernel is not None:
        raise SettingsError("kernel: it enters only the fidelity, which needs the observed image")
    planes = np.ascontiguousarray(to_planes(image))
    if resolved["model"] in TOTAL_VARIATION_MODELS:
        variation = total_variation(gradient(planes, model.boundary), resolved["model"])
        return Energy.of(variation, 0, fidelity(residual, model.eta), 0)
    return energy(planes, model, residual)
