"""Many pages, of which memory holds one at a time."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")


class LazySequence(Sequence[Item]):
    """Items that are made when they are asked for, in any order. Only the latest is kept.

    `kinds` has an entry for each. Items of one kind differ only in their values and metadata.
    """

    def __init__(self, load: Callable[[int], Item], kinds: Sequence[Hashable]) -> None:
        self.kinds = kinds
        self._load = load
        self._latest: dict[int, Item] = {}
        self._lock = threading.Lock()  # All items come from one stream.

    def __len__(self) -> int:
        return len(self.kinds)

    def __iter__(self) -> Iterator[Item]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        chosen = range(len(self))[key]
        if isinstance(chosen, range):
            return LazySequence(lambda index: self[chosen[index]], self.kinds[key])
        with self._lock:
            if chosen not in self._latest:
                self._latest.clear()
                self._latest[chosen] = self._load(chosen)
            return self._latest[chosen]


def kinds_of(items: Sequence[Any]) -> Sequence[Hashable]:
    return items.kinds if isinstance(items, LazySequence) else range(len(items))
