"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), under any inner product."""

from __future__ import annotations

from collections.abc import Callable

from numpy.typing import NDArray


def conjugate_gradients(
    operator: Callable[[NDArray], NDArray],
    preconditioner: Callable[[NDArray], NDArray],
    dot: Callable[[NDArray, NDArray], float],
    solution: NDArray,
    residual: NDArray,
    steps: int,
    tolerance: float = 0.0,
) -> NDArray:
    """Improve a `solution` until its `residual` has shrunk to this share, in at most `steps`."""
    direction, sizes = residual, []
    for _ in range(steps):
        descent = preconditioner(residual)
        sizes.append(size := dot(residual, descent))
        if not size > tolerance**2 * sizes[0]:
            break
        direction = descent + size / sizes[-2] * direction if len(sizes) > 1 else descent
        image = operator(direction)
        if not (curvature := dot(direction, image)) > 0:
            break
        length = size / curvature
        solution, residual = solution + length * direction, residual - length * image
    return solution
