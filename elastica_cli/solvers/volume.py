"""The energy of one channel of a stack under a 3-D PSF, minimised as in `admm`.

Slopes have three directions here. In units of √α, with s = √(1 + |∇u|²), the energy is

    Σ s + (β/α)·s·κ² + w·(Ku − f)²/2η,    κ = div(∇u/s)/s

The area, the data term and the floor each get a copy. The curvature term enters the Fourier step by
its gradient, held back by its Hessian in flat parts, so a fixed point is stationary for all of it.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from elastica_cli.model.blur import transfer_function
from elastica_cli.model.differences import Spectral, divergence, gradient
from elastica_cli.model.energy import Energy, Model
from elastica_cli.solvers.admm import RELAXATION
from elastica_cli.solvers.loop import from_squares
from elastica_cli.solvers.threads import Workers

_PENALTIES = np.geomspace(0.2, 0.5, 24).tolist()  # ρ in each round; it then stays at the last
_FIT_SHARE = 0.1  # ημ over ρ: how firmly Ku is tied to its copy
_FLOOR_SHARE = 0.5  # ν over ρ: the same for the bounded scene
# The share of that Hessian. Anything above a half is stable.
_HOLD = 0.6
# The local half of a round works on about this many voxels at a time, to save memory.
_CHUNK = 2**18

Box = tuple[slice, ...]
_gradient = partial(gradient, boundary="periodic", ndim=3)
_divergence = partial(divergence, boundary="periodic")


class VolumeAdmm:
    """A solver on a periodic grid with room for all of the scene that lights the Z×H×W samples.

    Nothing is assumed about what lies beyond them. The energy is that of their `core`.
    """

    gathering_speed = False

    def __init__(
        self,
        observed: NDArray,
        weights: NDArray,
        psf: NDArray,
        model: Model,
        floor: float,
        core: Box,
        workers: Workers,
    ) -> None:
        self._model, self._workers, self._unit = model, workers, math.sqrt(model.alpha)
        self._grid = grid = grid_for(observed.shape, psf.shape)
        # Without its level, float32 resolves faint detail on a high pedestal.
        self._level, self._black, self._precision = float(observed.mean()), floor, observed.dtype
        self._floor = (floor - self._level) / self._unit
        self._observed = _continued((observed - self._level) / self._unit, grid)
        room = [(0, size - own) for size, own in zip(grid, observed.shape, strict=True)]
        self._weights, self._core = np.pad(weights.astype(np.float32), room), core
        self._transfer = transfer_function(psf.astype(np.float32), grid)
        self._laplacian = Spectral(grid, "periodic", 3).minus_laplacian.astype(np.float32)
        self._power = np.abs(self._transfer) ** 2
        self._rounds, self._change = 0, np.zeros(1, np.float32)

        stiffness = 2 * _PENALTIES[0] * model.eta * self._laplacian
        self._set(
            self._transfer.conj() * self._spectrum(self._observed) / (self._power + stiffness)
        )
        self._slopes = (1 - RELAXATION) * _gradient(self._u)
        self._fits, self._bounded = (1 - RELAXATION) * self._blurred, (1 - RELAXATION) * self._u
        self._pull = np.empty(grid, np.float32)
        self._approach()

    def step(self) -> None:
        penalty, before = self._penalty(0), self._u[self._core].copy()
        fit = _FIT_SHARE / self._model.eta
        held = 2 * _HOLD * self._model.beta / self._model.alpha / penalty * self._laplacian**2
        self._scene *= held
        self._scene += self._spectrum(self._pull)
        self._scene += fit * self._transfer.conj() * self._spectrum(self._blurred)
        self._scene /= held + self._laplacian + _FLOOR_SHARE + fit * self._power
        del held, self._u, self._blurred
        self._set(self._scene)
        self._change = np.subtract(self._u[self._core], before, out=before)
        self._rounds += 1
        self._approach()

    def energy(self) -> Energy:
        area, elastica, misfit = self._sums
        alpha, model = self._model.alpha, self._model
        return Energy.of(alpha * area, elastica, alpha * misfit / (2 * model.eta), model.beta)

    def change(self, norm: str) -> float:
        if norm == "max":
            return self._unit * float(np.abs(self._change).max())
        return self._unit * from_squares(_total(self._change**2), self._change.size, norm)

    def scene(self) -> NDArray:
        """The core. Its mean is kept, where lifting it to the floor would add light."""
        scene = self._u[self._core].astype(self._precision) * self._unit
        if self._black == -math.inf:
            return scene + self._level
        scene += self._level - self._black
        lifted = scene.clip(0)
        added, near = (ndimage.uniform_filter(each, 7) for each in (lifted - scene, lifted))
        lifted *= 1 - (added / (near + 1e-6 * self._unit)).clip(0, 1)
        return lifted + self._black

    def _penalty(self, ahead: int) -> float:
        return _PENALTIES[min(self._rounds + ahead, len(_PENALTIES) - 1)]

    def _spectrum(self, volume: NDArray) -> NDArray:
        return fft.rfftn(volume, workers=self._workers.count)

    def _set(self, spectrum: NDArray) -> None:
        self._scene, options = spectrum, {"s": self._grid, "workers": self._workers.count}
        self._u = fft.irfftn(spectrum, **options)
        self._blurred = fft.irfftn(spectrum * self._transfer, **options, overwrite_x=True)

    def _approach(self) -> None:
        """The local half of a round. `_blurred` goes from Ku to its aim, and `_pull` is written."""
        depth = self._grid[0]
        count = min(max(math.prod(self._grid) // _CHUNK, 2), max(depth // 6, 1))
        edges = np.linspace(0, depth, count + 1).astype(int).tolist()
        parts = self._workers.map(lambda n: self._advance(edges[n], edges[n + 1]), range(count))
        for stop, (outflow, _) in zip(edges[1:], parts, strict=True):
            self._pull[stop % depth] += outflow
        self._sums = np.sum([sums for _, sums in parts], axis=0).tolist()

    def _advance(self, start: int, stop: int) -> tuple[NDArray, list[float]]:
        """These pages. Returns the flux into the next one, and their sums for the energy."""
        own, penalty = slice(start, stop), self._penalty(0)
        u = self._u.take(range(start - 1, stop + 2), 0, mode="wrap")
        slopes = _gradient(u)
        area, curvature, bending = (each[..., 1:-2, :, :] for each in _curvature_terms(slopes))
        misfit = self._weights[own] * (self._blurred[own] - self._observed[own]) ** 2
        pages = self._core[0]
        counted = (slice(max(pages.start - start, 0), max(pages.stop - start, 0)), *self._core[1:])
        sums = [_total(each[counted]) for each in (area, area * curvature**2, misfit)]

        def aim(state: NDArray, z: NDArray) -> NDArray:
            """Turns the state from q into the next t."""
            state -= z
            target = z - state
            state *= penalty / self._penalty(1)
            state += (1 - RELAXATION) * z
            return target

        q = self._slopes[:, own]
        q += RELAXATION * slopes[:, 1:-2]
        flux = aim(q, q * _shrinkage(np.einsum("a...,a...", q, q), penalty))
        bending *= self._model.beta / self._model.alpha / penalty
        flux -= bending
        q, weights = self._fits[own], self._weights[own]
        q += RELAXATION * self._blurred[own]
        share = weights / (weights + _FIT_SHARE * penalty)
        self._blurred[own] = aim(q, q + share * (self._observed[own] - q))
        q = self._bounded[own]
        q += RELAXATION * u[1:-2]
        outflow = flux[0, -1].copy()
        self._pull[own] = _FLOOR_SHARE * aim(q, np.maximum(q, self._floor)) - _divergence(flux)
        self._pull[start] -= outflow  # It went round to the first of these pages.
        return outflow, sums


def grid_for(shape: tuple[int, ...], psf: tuple[int, ...]) -> tuple[int, ...]:
    sides = zip(shape, psf, strict=True)
    return tuple(fft.next_fast_len(size + max(side - 1, 4), real=True) for size, side in sides)


def _curvature_terms(slopes: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """s, κ, and the derivative of Σ s·κ² in the slopes, as `model.elastica` derives it."""
    area = np.sqrt(1 + np.einsum("a...,a...", slopes, slopes))
    inverse = 1 / area
    normal = slopes * inverse
    curvature = _divergence(normal) * inverse
    bending = _gradient(-2 * curvature)
    normal *= np.einsum("a...,a...", normal, bending) + area * curvature**2
    bending -= normal
    bending *= inverse
    return area, curvature, bending


def _shrinkage(squared: NDArray, penalty: float) -> NDArray:
    """The factor of the prox of √(1 + s²)/ρ: Huber's, improved by Newton's method."""
    length = np.sqrt(squared) + 1e-12
    shrunk = np.maximum(length * (penalty / (penalty + 1)), length - 1 / penalty)
    for _ in range(2):
        cubed = 1 + shrunk * shrunk
        cubed *= np.sqrt(cubed)
        shrunk = (penalty * length * cubed - shrunk * shrunk * shrunk) / (penalty * cubed + 1)
    return shrunk / length


def _total(values: NDArray) -> float:
    return float(values.sum(axis=-1).sum(dtype=float))


def _continued(observed: NDArray, grid: tuple[int, ...]) -> NDArray:
    """A first guess at what was not seen: each face fades into the opposite one."""
    for axis, size in enumerate(grid):
        ramp = np.linspace(0, 1, size - observed.shape[axis] + 2, dtype=np.float32)[1:-1]
        ramp = (ramp**2 * (3 - 2 * ramp)).reshape(-1, *[1] * (2 - axis))
        last, first = (ndimage.gaussian_filter(observed.take([end], axis), 1) for end in (-1, 0))
        observed = np.concatenate([observed, last + ramp * (first - last)], axis, dtype=np.float32)
    return observed
