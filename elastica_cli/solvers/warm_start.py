"""The warm start for deblurring: rounds of `admm`, and less trust near clipped lights."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.blur import Blur
from elastica_cli.model.roll import RollingBlur, Window
from elastica_cli.solvers.admm import Admm
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

# The penalty ρ rises, so that steep edges take shape first and faint texture last.
_FIRST_PENALTY = 0.12
_LAST_PENALTY = 0.35
_ROUNDS = 7  # enough for the usual contrast; more needs more rounds, from a lower penalty
_USUAL_CONTRAST = 42  # the range of the samples, in units of √α
_MOST_ROUNDS = 100  # for stars, which are slowest to shrink
_STAR_PROMINENCE = 30  # mean deviations by which a star stands out
_STAR_CONTRAST = 100  # the least range of a picture with stars, in units of √α
_LIGHT_EXCESS = 0.5  # of the range, by which a light exceeds the ceiling
_CLIPPED_TRAIL = 0.05  # the least share of a light's trail that is clipped
_GLARE_SLACK = 0.2  # of a light's glare, by which the regulariser may miss the samples under it
_ROUNDS_WITH_LIGHTS = 30  # at least, once the glare is weighted down
_RING = 13  # pixels: the side of a square that holds a sharpened light and its dark ring


def admm_warm_start(
    problem: Problem, axes: int, workers: Workers, on_round: Callable[[float], None]
) -> tuple[Problem, NDArray]:
    """The problem, with less weight under the glare of clipped lights, and a scene for it."""
    rounds = _rounds(problem)
    scene = _admm_scene(problem, rounds, axes, workers, on_round)
    if (glare := _glare(problem, scene)) is not None:
        # A light's true height is lost, and any error in it would spread as ripples.
        model = problem.model
        trust = 1 / (1 + glare * (_GLARE_SLACK / (model.eta * math.sqrt(model.alpha))))
        weights = trust if problem.weights is None else trust * problem.weights
        problem = replace(problem, weights=weights.astype(np.float32))
        rounds = max(rounds, _ROUNDS_WITH_LIGHTS)
        scene = _admm_scene(problem, rounds, axes, workers, on_round)
    return problem, scene


def _rounds(problem: Problem) -> int:
    sampled = problem.observed[:, ::3, ::3]
    deviations = np.abs(sampled - sampled.mean(axis=(1, 2), keepdims=True))
    contrast = float(np.ptp(sampled, axis=(1, 2)).max()) / math.sqrt(problem.model.alpha)
    if contrast > _STAR_CONTRAST and deviations.max() > _STAR_PROMINENCE * deviations.mean():
        return _MOST_ROUNDS
    return min(round(_ROUNDS * max(contrast / _USUAL_CONTRAST, 1) ** 0.7), _MOST_ROUNDS)


def _admm_scene(
    problem: Problem, rounds: int, axes: int, workers: Workers, on_round: Callable[[float], None]
) -> NDArray:
    if isinstance(operator := problem.operator, RollingBlur):

        def of_cell(blur: Blur, window: Window) -> NDArray:
            weights = None if problem.weights is None else problem.weights[:, *window]
            observed = problem.observed[:, *window]
            floor = problem.floor
            if floor is not None and floor[0].size > 1:
                height, width = blur.scene_shape(observed.shape)
                floor = floor[:, window[0].start :, window[1].start :][:, :height, :width]
            cell = replace(problem, observed=observed, operator=blur, weights=weights, floor=floor)
            return _admm_scene(cell, rounds, axes, workers, lambda _: on_round(0))

        return operator.blended(of_cell)
    admm = Admm(problem, axes, workers)
    penalties = np.geomspace(_FIRST_PENALTY * _ROUNDS / rounds, _LAST_PENALTY, rounds + 1).tolist()
    for done in range(rounds):
        admm.step(*penalties[done : done + 2])
        on_round((done + 1) / rounds)
    scene = admm.scene()
    return scene if problem.floor is None else _lifted(scene, problem.floor)


def _lifted(scene: NDArray, floor: NDArray) -> NDArray:
    """To the floor. Where that is the ground of lights, they give up the flux that this adds."""
    lifted = np.maximum(scene, floor)
    if floor[0].size > 1:
        from scipy.ndimage import uniform_filter

        added, above = (
            uniform_filter(x, (1, _RING, _RING)) for x in (lifted - scene, lifted - floor)
        )
        lifted -= (lifted - floor) * (added / (above + 1e-30)).clip(0, 0.5)
    return lifted


def _glare(problem: Problem, scene: NDArray) -> NDArray | None:
    """1×H×W: what lights far above the ceiling add to each sample. None if there are none."""
    if problem.ceiling is None or problem.clipped is None:
        return None
    span = problem.ceiling - problem.observed.min(axis=(1, 2))
    excess = (scene - (problem.ceiling + _LIGHT_EXCESS * span)[:, None, None]).max(axis=0)[None]
    if excess.max() <= 0:
        return None
    clipped = np.any(problem.clipped, axis=0, keepdims=True).astype(np.float32)
    lights = excess.clip(0) * (problem.operator.adjoint(clipped) > _CLIPPED_TRAIL)
    return problem.operator.apply(lights).clip(0) if lights.any() else None
