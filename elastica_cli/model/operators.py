"""The operator A of the data term Σ w·|Au − f|²/2η, from a scene u to an observation f."""

from __future__ import annotations

from abc import ABC, abstractmethod

from numpy.typing import DTypeLike, NDArray

from elastica_cli.model.differences import Spectral

Margins = tuple[tuple[int, int], tuple[int, int]]
NO_MARGINS: Margins = ((0, 0), (0, 0))


class Operator(ABC):
    """Linear, and the same for each of the C×H×W planes. It alone knows the scene's shape.

    The picture is the part of the scene that lies within the observation's frame.
    """

    # The picture's pixels for each observed one, along either axis.
    scale = 1
    # How far the scene reaches beyond the picture: (above, below), (left, right).
    margins: Margins = NO_MARGINS
    # A bound on ‖A‖, and on the sum of magnitudes in any of its rows.
    gain = 1.0
    # In observed pixels: how much further than the regulariser it lets a tile's border be felt.
    halo = 0
    # −log of the norm of a row: 0 if a point stays a point, and more the wider its blur.
    log_width = 0.0
    # Each sample is observed by itself.
    is_pointwise = False
    # `power` is exact, and no stand-in.
    is_diagonalised = False

    def at(self, top: int, left: int) -> Operator:
        """Itself, for a window that starts at this pixel of the observation."""
        return self

    def for_window(self, shape: tuple[int, ...], boundary: str, dtype: DTypeLike) -> Operator:
        """Itself, for an observed window of this shape. It may refuse the shape."""
        return self

    def picture_shape(self, observed: tuple[int, ...]) -> tuple[int, int]:
        return self.scale * observed[-2], self.scale * observed[-1]

    def scene_shape(self, observed: tuple[int, ...]) -> tuple[int, int]:
        height, width = self.picture_shape(observed)
        return height + sum(self.margins[0]), width + sum(self.margins[1])

    def framed(self, scene: NDArray) -> NDArray:
        """The picture."""
        (above, below), (left, right) = self.margins
        return scene[..., above : scene.shape[-2] - below, left : scene.shape[-1] - right]

    @abstractmethod
    def apply(self, scene: NDArray) -> NDArray: ...

    @abstractmethod
    def adjoint(self, observed: NDArray) -> NDArray: ...

    @abstractmethod
    def extend(self, observed: NDArray) -> NDArray:
        """A scene in which each pixel repeats the nearest observed one."""

    @abstractmethod
    def power(self, spectral: Spectral) -> NDArray | float:
        """The eigenvalues of AᵀA in that basis, or a stand-in for them."""

    @abstractmethod
    def pseudo_inverse(self, observed: NDArray, damping: NDArray) -> NDArray:
        """(AᵀA + damping)⁻¹Aᵀ, with one figure of damping for each plane."""

    @abstractmethod
    def noise_gain(self, side: int, damping: NDArray) -> NDArray | float:
        """What `pseudo_inverse` does to a power spectrum on a periodic grid of this side."""

    def smooth_inverse(self, observed: NDArray, stiffness: NDArray) -> NDArray:
        """Where to start the descent: ideally the minimiser of |Au − f|² + stiffness·|∇u|²."""
        return self.extend(observed)


class Identity(Operator):
    """Denoising and inpainting."""

    is_pointwise = is_diagonalised = True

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
