"""The operator A of the data term Σ w·|Au − f|²/2η, from a scene u to an observation f."""

from __future__ import annotations

from typing import Protocol

from numpy.typing import NDArray

from elastica_cli.model.differences import Spectral

Margins = tuple[tuple[int, int], tuple[int, int]]
NO_MARGINS: Margins = ((0, 0), (0, 0))


class Operator(Protocol):
    """Linear, and the same for each of the C×H×W planes."""

    # How far the scene reaches beyond the frame: (above, below), (left, right).
    margins: Margins
    # A bound on ‖A‖, and on the sum of magnitudes in any of its rows.
    gain: float
    # Each sample is observed by itself.
    is_pointwise: bool

    def apply(self, scene: NDArray) -> NDArray: ...

    def adjoint(self, observed: NDArray) -> NDArray: ...

    def extend(self, observed: NDArray) -> NDArray:
        """A scene that continues the observed planes beyond the frame."""

    def power(self, spectral: Spectral) -> NDArray | float:
        """The eigenvalues of AᵀA in that basis, or a stand-in for them."""

    def pseudo_inverse(self, observed: NDArray, damping: NDArray) -> NDArray:
        """(AᵀA + damping)⁻¹Aᵀ, with one figure of damping for each plane."""

    def noise_gain(self, side: int, damping: NDArray) -> NDArray | float:
        """What `pseudo_inverse` does to a power spectrum on a periodic grid of this side."""

    def smooth_inverse(self, observed: NDArray, stiffness: NDArray) -> NDArray:
        """About the minimiser of |Au − f|² + stiffness·|∇u|², to start from."""


class Identity:
    """Denoising and inpainting."""

    margins, gain, is_pointwise = NO_MARGINS, 1.0, True

    def apply(self, scene: NDArray) -> NDArray:
        return scene

    def adjoint(self, observed: NDArray) -> NDArray:
        return observed

    def extend(self, observed: NDArray) -> NDArray:
        return observed

    def power(self, spectral: Spectral) -> float:
        return 1.0

    def pseudo_inverse(self, observed: NDArray, damping: NDArray) -> NDArray:
        return observed / (1 + damping) if damping.any() else observed

    def noise_gain(self, side: int, damping: NDArray) -> NDArray:
        return (1 + damping) ** -2

    def smooth_inverse(self, observed: NDArray, stiffness: NDArray) -> NDArray:
        spectral = Spectral(observed.shape, "reflect")
        return spectral.solve(1 + stiffness * spectral.minus_laplacian, observed)


def scene_shape(operator: Operator, observed: NDArray) -> tuple[int, int]:
    height, width = observed.shape[-2:]
    return height + sum(operator.margins[0]), width + sum(operator.margins[1])


def framed(operator: Operator, scene: NDArray) -> NDArray:
    """The part of a scene that lies within the observation's frame."""
    (above, below), (left, right) = operator.margins
    return scene[..., above : scene.shape[-2] - below, left : scene.shape[-1] - right]
