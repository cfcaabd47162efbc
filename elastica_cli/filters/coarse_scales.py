"""Multiscale denoising on a cosine pyramid (Facciolo, Pierazzo and Morel, 2017).

Small patches cannot tell broad blotches from shading, so smaller copies are filtered too.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.wiener import block_covariances, filter_blocks
from elastica_cli.solvers.threads import Workers

_REDUCTIONS = (2, 4)  # the picture's side over that of each copy
_LEAST_SIDE = 24  # pixels: a smaller copy would be mostly border
# A copy corrects the frequencies up to about this share of those that it holds.
_CORRECTED = (0.3, 0.8)

# From small noisy planes, their estimate, the noise's density and its levels to a better estimate.
Filter = Callable[[NDArray, NDArray, NDArray, NDArray | None], NDArray]


def corrected_at_coarse_scales(
    noisy: NDArray,
    estimate: NDArray,
    density: NDArray,
    levels: NDArray | None,
    workers: Workers,
    filtered: Filter | None = None,
    *,
    padded: bool = True,
) -> NDArray:
    """The copies are `filtered`, by default in cosine blocks.

    The planes are `padded` to sizes at which the cosine transform is quick.
    """
    from scipy import fft

    def in_blocks(copy: NDArray, guide: NDArray, power: NDArray, local: NDArray | None) -> NDArray:
        return filter_blocks(copy, guide, block_covariances(power), workers, local)

    true_height, true_width = shape = noisy.shape[1:]
    reductions = [each for each in _REDUCTIONS if min(shape) >= each * _LEAST_SIDE]
    if not reductions:
        return estimate
    if padded:
        unit = _REDUCTIONS[-1]
        shape = tuple(unit * fft.next_fast_len(-(-size // unit), real=True) for size in shape)
    padding = ((0, 0), (0, shape[0] - true_height), (0, shape[1] - true_width))
    levels = None if levels is None else np.pad(levels, padding, "symmetric")

    # Orthonormal transforms leave the noise's density as it is at the frequencies that are kept.
    dct, idct = (partial(f, norm="ortho", workers=workers.count) for f in (fft.dctn, fft.idctn))
    height, width = (size // reductions[0] for size in shape)
    given, estimated = (
        dct(dct(np.pad(planes, padding, "symmetric"), axes=2)[..., :width], axes=1)[:, :height]
        for planes in (noisy, estimate)
    )
    correction = np.zeros_like(given)
    for reduction in reductions:
        height, width = (size // reduction for size in shape)
        low, middles = np.s_[:, :height, :width], slice(reduction // 2, None, reduction)
        so_far, half = estimated[low] + correction[low], density.shape[1] // reduction // 2
        small = (filtered or in_blocks)(
            idct(given[low], axes=(1, 2)),
            idct(so_far, axes=(1, 2)),
            density[:, np.r_[:half, -half:0], : half + 1],
            None if levels is None else levels[:, middles, middles][low],
        )
        radius = np.hypot(np.arange(height)[:, None] / height, np.arange(width) / width)
        share = np.interp(radius, _CORRECTED, (1, 0))
        correction[low] += share * (dct(small, axes=(1, 2)) - so_far)
    change = idct(idct(correction, s=shape[:1], axes=1), s=shape[1:], axes=2)
    return estimate + change[:, :true_height, :true_width]
