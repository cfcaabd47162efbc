"""Which channels show the same things. The order in which a file holds them says nothing."""

from __future__ import annotations

from enum import Enum, auto
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import opponent_axes
from elastica_cli.restore.diagnose.noise.bands import BAND_AVERAGES, SIDE

# Channels whose detail correlates less than this gain nothing from being solved together.
_RELATED = 0.4
# The colours of even a gaudy photograph correlate by more than this, and unrelated stains by less.
_OF_ONE_PHOTOGRAPH = 0.25
# The power of detail in colours, or in neighbouring bands of a spectrum, differs by less than this
# factor. A stain's seldom does, and the weaker one is where another would show.
_LIKE_POWER = 4
# A colour whose detail has less than this times the power of its noise shows too little to judge.
_STARVED = 4
# Detail is compared in this many of the coarsest bands, where it stands highest above the noise.
_COARSE = 3
_WEIGHTS = BAND_AVERAGES[:, :_COARSE].mean(axis=1)
_COSINES = (np.kron(*[opponent_axes(SIDE)] * 2).T * np.sqrt(_WEIGHTS))[:, _WEIGHTS > 0].astype("f")


class Coupling(Enum):
    """Which channels are solved together."""

    JOINT = auto()
    APART = auto()
    # Those that share some of their detail.
    RELATED = auto()
    # All the colours of a photograph, but for one that shows something else.
    PHOTOGRAPH = auto()
    # Those that look like the colours of one picture.
    ALIKE = auto()


def order_by_likeness(blocks: NDArray) -> list[int]:
    """A chain in which each channel is like its neighbours, as green is like red and blue."""
    if len(blocks) < 3:
        return list(range(len(blocks)))
    likeness = _likeness(_detail(blocks), np.zeros((*blocks.shape[:2], _COARSE)))
    np.fill_diagonal(likeness, -1)
    chain = [int(index) for index in np.unravel_index(likeness.argmax(), likeness.shape)]
    while len(chain) < len(blocks):
        offers = likeness[[chain[0], chain[-1]]]
        offers[:, chain] = -1
        end, channel = divmod(int(offers.argmax()), len(blocks))
        chain.insert(end * len(chain), channel)
    return chain if chain[0] < chain[-1] else chain[::-1]


def coupled_runs(blocks: NDArray, noise: NDArray, coupling: Coupling) -> list[slice]:
    """Runs of such a chain that are to be solved together. `noise` is C×N×BANDS variances."""
    count = len(blocks)
    related = np.full((count, count), coupling is Coupling.JOINT)
    if count > 1 and coupling not in (Coupling.JOINT, Coupling.APART):
        related = _related(blocks, noise[..., :_COARSE], coupling)
    cuts = [cut for cut in range(1, count) if not related[:cut, cut:].any()]
    return [slice(*ends) for ends in pairwise([0, *cuts, count])]


def _related(blocks: NDArray, noise: NDArray, coupling: Coupling) -> NDArray:
    """C×C."""
    likeness = _likeness(detail := _detail(blocks), noise)
    power = np.square(detail, dtype=float).sum(axis=2).mean(axis=1)
    if coupling is Coupling.PHOTOGRAPH:
        related = likeness > _OF_ONE_PHOTOGRAPH
        is_starved = (power > 0) & (power < _STARVED * noise.mean(axis=(1, 2)))
        return related | is_starved[:, None] | is_starved if np.triu(related, 1).any() else related
    is_weaker = (power[:, None] * _LIKE_POWER < power) & (coupling is Coupling.ALIKE)
    return (likeness > _RELATED) & ~is_weaker & ~is_weaker.T


def _detail(blocks: NDArray) -> NDArray:
    # Without their level, float32 resolves faint detail on a high pedestal.
    return (blocks - blocks[..., :1, :1]).reshape(*blocks.shape[:2], -1) @ _COSINES


def _likeness(detail: NDArray, noise: NDArray) -> NDArray:
    """C×C: the size of the correlation between the channels' detail, without the noise."""
    units = np.abs(detail).max(axis=(1, 2), keepdims=True).astype(float) + 1e-30
    detail = detail / units
    power, noise = np.square(detail).sum(axis=2), (noise / units**2).mean(axis=2)
    # Every block with detail has one vote, so that a few strong edges do not decide.
    votes = 1 / (power.mean(axis=0) + 4 * noise.mean(axis=0) + 1e-12)
    signal = np.maximum(power - noise, 0.1 * power) @ votes + 1e-30
    voting = (detail * np.sqrt(votes)[:, None]).reshape(len(detail), -1)
    return np.abs(voting @ voting.T) / np.sqrt(np.outer(signal, signal))
