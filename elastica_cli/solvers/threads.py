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
        self._threads, self._long_tasks = count, 1
        self._pool = ThreadPoolExecutor(2 * count)
        self._abandoned = threading.Event()

    @property
    def count(self) -> int:
        """The threads that the caller may use now."""
        return max(self._threads // self._long_tasks, 1)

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
        return self._share(function, items, self.count)

    def divide(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """`map` for long tasks that use these workers too. The last ones get the idle threads."""
        self._long_tasks, left = len(items), iter(range(len(items) - 1, -1, -1))

        def counted(item: Item) -> Outcome:
            outcome = function(item)
            self._long_tasks = max(next(left), 1)
            return outcome

        return self._share(counted, items, self._threads)

    def _share(
        self, function: Callable[[Item], Outcome], items: Sequence[Item], threads: int
    ) -> list[Outcome]:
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

        others = [self._pool.submit(drain) for _ in range(min(threads, len(items)) - 1)]
        drain()
        for other in others:
            other.result()
        return outcomes
