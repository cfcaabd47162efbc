"""The metric of the image surface, and the colour axes in which it is measured."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.differences import divergence, gradient


class Metric(NamedTuple):
    """The symmetric 2×2 matrix G at every pixel."""

    g11: NDArray
    g12: NDArray
    g22: NDArray

    @classmethod
    def induced(cls, q: NDArray, alpha: float) -> Metric:
        """M(q) = αI + qᵀq for the Jacobian q: Eq. 13, and Eq. 4 where q = ∇u."""
        return cls(
            alpha + channel_dot(q[0], q[0]),
            channel_dot(q[0], q[1]),
            alpha + channel_dot(q[1], q[1]),
        )

    def determinant(self) -> NDArray:
        return self.g11 * self.g22 - self.g12**2

    def area(self) -> NDArray:
        """The area element √g."""
        return np.sqrt(self.determinant())

    def times(self, q: NDArray) -> NDArray:
        """qG."""
        product = self.g12 * q[::-1]
        product[0] += self.g11 * q[0]
        product[1] += self.g22 * q[1]
        return product

    def adjugate_over(self, divisor: NDArray | float) -> Metric:
        """adj(G)/divisor: G⁻¹ for the divisor g, and √g·G⁻¹ for √g."""
        return Metric(self.g22 / divisor, -self.g12 / divisor, self.g11 / divisor)

    def flux(self, q: NDArray) -> NDArray:
        """μ = √g·qG⁻¹ (Eq. 12), which is also ∂√g/∂q."""
        return self.adjugate_over(self.area()).times(q)


def channel_dot(first: NDArray, second: NDArray) -> NDArray:
    """Σₖ firstₖ·secondₖ at every pixel."""
    return np.einsum("kij,kij->ij", first, second)


def laplace_beltrami(planes: NDArray, alpha: float, boundary: str) -> NDArray:
    """Δ_g (Eq. 9) of each channel, on the surface that the channels span together."""
    q = gradient(planes, boundary)
    metric = Metric.induced(q, alpha)
    return divergence(metric.flux(q), boundary) / metric.area()


def opponent_axes(channels: int) -> NDArray:
    """An orthonormal basis of colour space, by rows: brightness first, then colour differences."""
    index = np.arange(channels)
    axes = np.cos(np.pi * np.outer(index, index + 0.5) / channels)
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def axis_weights(channels: int, chroma: float) -> NDArray:
    """How much the metric stretches each opponent axis."""
    return np.array([1.0] + [chroma] * (channels - 1))


def stretch_matrix(channels: int, chroma: float) -> NDArray:
    """Stretches colour differences as `axis_weights` does, without turning the channels."""
    return chroma * np.eye(channels) - (chroma - 1) / channels


def mix_channels(matrix: NDArray, planes: NDArray) -> NDArray:
    """Apply a matrix to the colour of every pixel."""
    return np.tensordot(matrix.astype(planes.dtype), planes, 1)
