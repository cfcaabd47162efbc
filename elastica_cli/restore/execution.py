"""How a restoration is carried out, as opposed to what it computes."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def available_cores() -> int:
    """Those that this process may run on, or fewer under a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas()])


def _quotas() -> Iterator[int]:
    """The limit of each control group that holds this process, in cores."""
    for folder in _control_groups():
        for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):  # Versions 2 and 1
            with suppress(OSError, ValueError):  # No limit is "max" or -1.
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def _control_groups() -> Iterator[Path]:
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                # A container may see its own group as the root, whatever the path says.
                yield from (_GROUPS / controllers / group for group in (own, *own.parents))


@dataclass(frozen=True)
class Execution:
    """Threads, tiles and callbacks. None of them is a setting of the result."""

    threads: int = field(default_factory=available_cores)
    # The side of a tile without its halo; 0 for no tiles, None for automatic.
    tile: int | None = None
    # Gets the fraction done, from any thread.
    on_progress: Callable[[float], None] | None = None
    # Gets the name of a long step that is not the solve as it starts, and None as it ends.
    on_step: Callable[[str | None], None] = lambda name: None
    # Called before a routine that is not in the cache is compiled.
    on_compile: Callable[[], None] | None = None
    # The folder for what does not fit in memory; the system's if None.
    scratch: Path | None = None


def part_of(execution: Execution, number: int, parts: int) -> Execution:
    """The execution of one of several equal steps, whose progress counts towards the whole."""
    if (report := execution.on_progress) is None:
        return execution
    return replace(execution, on_progress=lambda done: report((number + done) / parts))


class Progress:
    """Turns the progress of many parts, on any thread, into one fraction that only rises."""

    def __init__(self, report: Callable[[float], None] | None, total: float = 1) -> None:
        self._report, self._total, self._done = report, total, 0.0
        self._lock = threading.Lock()

    def part(self, weight: float) -> Callable[[float], None]:
        """What to tell the fraction done of a part that has this much of the total."""
        reached = 0.0

        def advance(fraction: float) -> None:
            nonlocal reached
            with self._lock:
                if self._report and fraction > reached:
                    self._done, reached = self._done + weight * (fraction - reached), fraction
                    self._report(min(self._done / self._total, 1))

        return advance
