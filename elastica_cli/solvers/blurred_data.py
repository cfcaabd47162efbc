"""The data term of deblurring, for the fast solver. The plain twin is `model.blur.Blur`."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import CONVOLUTION_STRIP, LANES, aligned_zeros, whole_lanes
from elastica_cli.compiled.loader import load_routine
from elastica_cli.model.blur import Blur, kernel_margins
from elastica_cli.solvers.problem import Problem

_LEAST_LENGTH = 64


class Correlation:
    """Adds the correlation with a kernel to a plane. All planes have spare lanes after each row."""

    def __init__(self, kernel: NDArray) -> None:
        self._shape = height, width = kernel.shape
        bits = (max(_LEAST_LENGTH, 3 * height) - 1).bit_length()
        self._length = length = 1 << bits
        reversed_order = np.arange(length).reshape((2,) * bits).T.ravel()
        taps = np.fft.ifft(kernel.astype(float), length, axis=0)[reversed_order]
        self._taps = np.ascontiguousarray(taps, np.complex64).view(np.float32)
        roots = np.exp(-2j * np.pi * np.arange(length // 2) / length)
        self._roots = roots.astype(np.complex64).view(np.float32)
        self._line = whole_lanes(CONVOLUTION_STRIP + width) | LANES

    def __call__(self, source: NDArray, addend: NDArray, result: NDArray) -> None:
        planes = {"source": source, "addend": addend, "result": result}
        load_routine("convolve")(
            **planes,
            **{
                f"{name}_stride": plane.strides[0] // plane.itemsize
                for name, plane in planes.items()
            },
            taps=self._taps,
            roots=self._roots,
            column=aligned_zeros(2 * self._length, LANES),
            spectrum=aligned_zeros(2 * self._length + 1, self._line),
            height=result.shape[0],
            width=result.shape[1],
            kernel_height=self._shape[0],
            kernel_width=self._shape[1],
            length=self._length,
            line=self._line,
        )


class BlurredData:
    """Turns Σ trust·(Ku − f)²/2 into a pull towards a target that has the same gradient at u."""

    def __init__(self, problem: Problem, blur: Blur, data: NDArray) -> None:
        self._problem, self._periodic = problem, problem.model.boundary == "periodic"
        # The largest curvature of the data term.
        self.ceiling = blur.gain**2 * (1 if problem.trust is None else float(problem.trust.max()))
        self._blur = Correlation(blur.kernel[::-1, ::-1])
        self._unblur = Correlation(-blur.kernel / self.ceiling)
        self._margins = kernel_margins(blur.kernel)
        self._minus_data = _roomy(*data.shape)
        np.negative(data, out=self._minus_data)
        # The residual lies in a border that the adjoint reads: of zeros, or a repeat if periodic.
        axes, height, width = data.shape
        rows, columns = np.add(blur.scene_shape, blur.kernel.shape) - 1
        self._bordered = _roomy(axes, rows, columns)
        (_, below), (_, right) = self._margins
        top, left = (below, right) if self._periodic else np.subtract(blur.kernel.shape, 1)
        self._residual = self._bordered[:, top : top + height, left : left + width]
        self._past_residual = self._bordered[:, :, left + width :]

    def aim(self, axis: int, scene: NDArray, target: NDArray) -> tuple[float, float]:
        """Write one plane's target; return Σ trust·(Ku − f)² over the core, and over all."""
        residual, bordered, source = self._residual[axis], self._bordered[axis], scene
        if self._periodic:
            source = _roomy(1, *bordered.shape)[0]
            source[:] = np.pad(scene, self._margins, "wrap")
        self._blur(source, self._minus_data[axis], residual)
        self._past_residual[axis] = 0
        trust, core = self._problem.trust, self._problem.observed_core
        plain = residual if trust is None else residual.copy()
        if trust is not None:
            residual *= trust[0]
        squares = _dot(plain[core], residual[core]), _dot(plain, residual)
        if self._periodic:
            bordered[:] = np.pad(residual, [margin[::-1] for margin in self._margins], "wrap")
        self._unblur(bordered, scene, target)
        return squares


def _dot(first: NDArray, second: NDArray) -> float:
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=float))


def _roomy(planes: int, height: int, width: int) -> NDArray:
    """Zeros with room for a lane that starts in any column."""
    return aligned_zeros(planes, height, whole_lanes(width) + LANES)[:, :, :width]
