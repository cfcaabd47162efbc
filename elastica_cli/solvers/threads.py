"""Share tasks among threads. Our routines, NumPy and SciPy release the interpreter's lock."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Workers:
    """The calling thread and `count − 1` more, which start when first needed."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(max(1, count - 1))
        self._abandoned = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._abandoned.set()
        self._pool.shutdown(wait=False)

    def check(self) -> None:
        """Lets a long task end early once the caller has been interrupted."""
        if self._abandoned.is_set():
            raise InterruptedError

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        outcomes: list[Any] = [None] * len(items)
        queue = iter(enumerate(items))

        def drain() -> None:
            try:
                for index, item in queue:
                    self.check()
                    outcomes[index] = function(item)
            finally:
                # After a failure, the other threads need start nothing more.
                deque(queue, maxlen=0)

        others = [self._pool.submit(drain) for _ in range(min(self.count, len(items)) - 1)]
        drain()
        for other in others:
            other.result()
        return outcomes
