"""How a restoration is carried out, as opposed to what it computes."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Execution:
    threads: int = field(default_factory=available_cores)
    # The side of a tile without its overlap; 0 for no tiles, None for automatic.
    tile: int | None = None
    # Gets the fraction done, from any thread.
    on_progress: Callable[[float], None] | None = None
    # Called before a routine that is not in the cache is compiled.
    on_compile: Callable[[], None] | None = None
