"""Turn the iterations of many tiles into one fraction done."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

from elastica_cli.restore.execution import Execution
from elastica_cli.solvers.loop import Iteration, Stopping


class Progress:
    def __init__(self, parts: int, report: Callable[[float], None] | None) -> None:
        self._done, self._report, self._lock = [0.0] * parts, report, threading.Lock()

    def update(self, part: int, fraction: float) -> None:
        with self._lock:
            if self._report and fraction > self._done[part]:
                self._done[part] = fraction
                self._report(sum(self._done) / len(self._done))


def fraction_solved(history: Sequence[Iteration], stopping: Stopping) -> float:
    """The change falls about geometrically, so its logarithm tells how far there is to go."""
    by_count = history[-1].iteration / stopping.max_iter
    early, change = max((row.change for row in history[1:4]), default=0), history[-1].change
    if not 0 < stopping.tol < change <= early:
        return by_count
    return max(by_count, math.log(early / change) / math.log(early / stopping.tol))


def part_of(execution: Execution, number: int, parts: int) -> Execution:
    """The execution of one of several equal steps, whose progress counts towards the whole."""
    return stretch_of(execution, number / parts, (number + 1) / parts)


def stretch_of(execution: Execution, start: float, end: float) -> Execution:
    """The execution of a step that takes the progress from `start` to `end`."""
    if (report := execution.on_progress) is None:
        return execution
    return replace(execution, on_progress=lambda done: report((1 - done) * start + done * end))
