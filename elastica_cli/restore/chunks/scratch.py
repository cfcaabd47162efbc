"""Arrays that wait on the disk, because a slab of whole pages would not fit in memory."""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections import defaultdict
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray


class Scratch:
    """An unnamed file in this folder. An array's room is used again once the array is gone."""

    def __init__(self, folder: Path | None) -> None:
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.lock = threading.Lock()
        self._free: dict[int, list[int]] = defaultdict(list)
        weakref.finalize(self, self.file.close)

    def keep(self, array: NDArray) -> NDArray:
        """A stand-in that can be sliced and assigned to."""
        free = self._free[array.nbytes]
        with self.lock:
            offset = self.file.seek(free.pop()) if free else self.file.seek(0, 2)
            # Written, not mapped: a full disk is then an error and no crash.
            self.file.write(np.ascontiguousarray(array).data)
            self.file.flush()
        stored = _Stored(self, offset, array)
        weakref.finalize(stored, free.append, offset)
        return cast(NDArray, stored)


class _Stored:
    """It is mapped only while it is used, as a map counts as memory."""

    def __init__(self, scratch: Scratch, offset: int, like: NDArray) -> None:
        self._scratch, self._offset = scratch, offset
        self.shape, self.dtype = like.shape, like.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> NDArray:
        return np.array(self._mapped()[index])

    def __setitem__(self, index: Any, values: NDArray) -> None:
        self._mapped()[index] = values

    def _mapped(self) -> NDArray:
        with self._scratch.lock:
            return np.memmap(self._scratch.file, self.dtype, "r+", self._offset, self.shape)
