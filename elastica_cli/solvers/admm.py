"""ADMM for deblurring with unknown boundaries (Almeida and Figueiredo, 2013), as a warm start.

Descent needs a hundred steps for the frequencies that a blur nearly erases. Here the slopes ∇u, the
fit Ku and the bounded scene each get a copy z, and a round has two halves:

    q = λ·(∇u, Ku or u) + t,    z = prox(q),    t = q − λz                    routine `proximal`
    (ρS²∇ᵀ∇ + μKᵀK + ν)u = ρS²∇ᵀ(2z − q) + μKᵀ(2z − q) + ν(2z − q)            routine `spectra`

S stretches colour differences by `chroma`. The slopes' prox is about that of the area, which is
√((1 + s₁²)(1 + s₂²)) in the singular values of S∇u. The curvature term only stiffens flat parts.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import LANES, SHRINKAGE_ENTRIES, aligned_zeros
from elastica_cli.compiled.loader import load_routine
from elastica_cli.model.blur import Blur, continued, kernel_margins, transfer_function
from elastica_cli.model.differences import Spectral
from elastica_cli.solvers.coordinates import Coordinates
from elastica_cli.solvers.extrapolation import extrapolate
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

ADMM_ROUTINES = ("proximal", "spectra")
RELAXATION = 1.7  # λ: over-relaxation, which must stay below 2 (Eckstein and Bertsekas, 1992)
FIT_SHARE = 0.8  # ημ over ρ: how firmly Ku is tied to its copy
FLOOR_SHARE = 0.3  # ν over ρ: the same for the bounded scene
# Of the quadratic regulariser that continues the picture: edges are softer than flat parts.
_OUTSIDE_STIFFNESS = 0.3


class Admm:
    """Works on the channels in units of √α, on a periodic grid that holds the whole scene."""

    def __init__(self, problem: Problem, axes: int, workers: Workers) -> None:
        from scipy import fft

        assert isinstance(problem.operator, Blur)
        kernel, model = problem.operator.kernel, problem.model
        self._model, self._workers = model, workers
        self._coordinates = coordinates = Coordinates(problem.observed, model, axes, True)
        observed = coordinates.unstretched(problem.observed).astype(np.float32, copy=False)
        weights = np.ones_like(observed[:1]) if problem.weights is None else problem.weights
        (above, below), (left, right) = margins = kernel_margins(kernel)
        (height, width), top, start = problem.operator.scene_shape(observed.shape), 0, 0
        if model.boundary == "periodic":
            # The image is continued by itself, until the grid's own border is not felt.
            rim = 2 * max(kernel.shape)
            rims = ((0, 0), (rim, rim), (rim, rim))
            observed, weights = np.pad(observed, rims, "wrap"), np.pad(weights, rims, "wrap")
            top, start = above + rim, left + rim
        self._scene = np.s_[:, top : top + height, start : start + width]
        height, width = observed.shape[1:]
        self._grid = grid = (
            LANES // 2 * fft.next_fast_len(math.ceil(2 * (above + height + below) / LANES)),
            LANES * fft.next_fast_len(math.ceil((left + width + right) / LANES), real=True),
        )
        self._transfer = transfer_function(kernel.astype(np.float32), grid)
        minus_laplacian = Spectral(grid, "periodic").minus_laplacian.astype(np.float32)
        self._minus_laplacian = minus_laplacian.repeat(2, axis=1)
        self._stiffness = 1 + 2 * model.beta / model.alpha
        self._floor_share = 0.0 if problem.floor is None else FLOOR_SHARE
        self.arrays = arrays = {
            "observed": continued(observed, grid, margins),
            "weights": aligned_zeros(len(weights), *grid),
            **coordinates.floor(problem.floor, grid, (top, start)),
            "ceiling": coordinates.ceiling(problem.ceiling),
            "slopes": aligned_zeros(4, axes, *grid),
            "fits": aligned_zeros(axes, *grid),
            "bounded": aligned_zeros(axes, *grid),
            "pull": aligned_zeros(axes, *grid),
            "lines": aligned_zeros(2 * axes, grid[1] + 2 * LANES),
            "rows": aligned_zeros(SHRINKAGE_ENTRIES, grid[1]),
        }
        frame = np.s_[..., above : above + height, left : left + width]
        inside = np.zeros(grid, bool)
        arrays["weights"][frame], inside[frame] = weights, True

        # With t = 0, the first q is λu. That is to be the minimiser for a flat metric.
        aim = fft.rfft2(arrays["observed"], workers=self._workers.count)
        extrapolate(aim, self._transfer, model.eta * _OUTSIDE_STIFFNESS * minus_laplacian, inside)
        aim *= np.float32(1 / RELAXATION)
        self._solve(np.zeros(aim.shape, aim.dtype), aim, self._stiffness, 1, 0)

    def scene(self) -> NDArray:
        """After at least one round."""
        return self._coordinates.colours_of_unstretched(self.u[self._scene])

    def step(self, penalty: float, next_penalty: float) -> None:
        """One round, at this ρ."""
        from scipy import fft

        channels, height, width = self.u.shape
        fit_share, floor_penalty = FIT_SHARE * penalty, self._floor_share * penalty
        load_routine("proximal")(
            **self.arrays,
            u=self.u,
            blurred=self.blurred,
            channels=channels,
            height=height,
            width=width,
            weights_plane=height * width * (len(self.arrays["weights"]) > 1),
            chroma=self._model.chroma,
            stiffness=self._stiffness,
            penalty=penalty,
            rescale=penalty / next_penalty,
            relaxation=RELAXATION,
            fit_share=fit_share,
            floor_penalty=floor_penalty,
        )
        pull = fft.rfft2(self.arrays["pull"], workers=self._workers.count)
        aim = fft.rfft2(self.blurred, workers=self._workers.count)
        self._solve(pull, aim, penalty, fit_share, floor_penalty)

    def _solve(
        self, pull: NDArray, aim: NDArray, penalty: float, fit_share: float, floor_penalty: float
    ) -> None:
        from scipy import fft

        load_routine("spectra")(
            pull=pull.view(np.float32),
            aim=aim.view(np.float32),
            transfer=self._transfer.view(np.float32),
            minus_laplacian=self._minus_laplacian,
            is_real=np.array([1, 0] * (LANES // 2), np.float32),
            channels=len(pull),
            count=2 * pull[0].size,
            chroma=self._model.chroma,
            penalty=penalty,
            fit_penalty=fit_share / self._model.eta,
            floor_penalty=floor_penalty,
        )

        def inverse(spectrum: NDArray) -> NDArray:
            # One axis at a time, the first transform needs no array of its own.
            down = fft.ifft(spectrum, axis=1, overwrite_x=True, workers=self._workers.count)
            return fft.irfft(down, self._grid[1], workers=self._workers.count)

        self.u, self.blurred = inverse(pull), inverse(aim)
