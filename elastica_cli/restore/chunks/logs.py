"""The convergence log of a chunk, and that of many."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from elastica_cli.solvers.loop import Iteration, Stopping

_SUMS = ("total", "area", "elastica", "fidelity", "seconds")


class Log(NamedTuple):
    """How a solve went on so many samples."""

    history: Sequence[Iteration]
    converged: bool
    norm: str
    samples: int
    # The share of them at which what was removed did not look like the noise.
    suspect_share: float = 0.0

    @classmethod
    def of(cls, history: Sequence[Iteration], stopping: Stopping, samples: int) -> Log:
        return cls(history, stopping.is_met(history[-1]), stopping.norm, samples)

    def for_one_of(self, pages: int) -> Log:
        """The pages of a slab share its energy and its time equally."""
        if pages == 1:
            return self
        sums = ({key: getattr(row, key) / pages for key in _SUMS} for row in self.history)
        rows = [row._replace(**own) for row, own in zip(self.history, sums, strict=True)]
        return self._replace(history=rows)


def joined(logs: Sequence[Log], seconds: float) -> Log:
    """Of parts that took this long together. One that has stopped keeps its energy."""
    if len(logs) == 1:
        return logs[0]
    norm, sizes = logs[0].norm, np.array([log.samples for log in logs])
    table = np.zeros((len(logs), max(len(log.history) for log in logs), len(Iteration._fields)))
    for rows, log in zip(table, logs, strict=True):
        rows[:] = log.history[-1]._replace(change=0)
        rows[: len(log.history)] = log.history
    changes = table[:, :, Iteration._fields.index("change")]
    if norm == "max":
        change = changes.max(axis=0)
    else:
        change = np.sqrt(
            (sizes / sizes.sum() if norm == "rms" else np.ones(len(logs))) @ changes**2
        )
    sums = [Iteration(*row) for row in table.sum(axis=0).tolist()]
    history = [
        row._replace(
            iteration=i, change=float(change[i]), seconds=row.seconds / sums[-1].seconds * seconds
        )
        for i, row in enumerate(sums)
    ]
    suspect = float(np.average([log.suspect_share for log in logs], weights=sizes))
    return Log(history, all(log.converged for log in logs), norm, int(sizes.sum()), suspect)
