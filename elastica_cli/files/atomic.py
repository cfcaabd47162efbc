"""Writing a file so that its name never shows half of it."""

from __future__ import annotations

import io
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from elastica_cli.errors import ImageError

# The files that are whole, and wait for the end of `all_or_none` to take their names.
_WAITING: ContextVar[ExitStack | None] = ContextVar("waiting", default=None)


class _CheckedStream(io.BufferedRandom):
    """Hides its descriptor. NumPy and Pillow would write to that, and lose a fault's cause."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the name `path` only if the block ends without an error."""
    with writing_to(path), ExitStack() as renaming:
        stream: BinaryIO
        if path.exists() and not path.is_file():
            stream = io.BytesIO()
            yield stream
            # A device or a pipe must be written to, not replaced.
            path.write_bytes(stream.getbuffer())
            return
        partial = renaming.enter_context(_replacing(path))
        with _CheckedStream(io.FileIO(str(partial), "w+")) as stream:
            yield stream
        if (waiting := _WAITING.get()) is not None:
            waiting.push(renaming.pop_all())


@contextmanager
def all_or_none() -> Iterator[None]:
    """Files that are written in this block take their names at its end, the first one last."""
    with ExitStack() as waiting:
        token = _WAITING.set(waiting)
        try:
            yield
        finally:
            _WAITING.reset(token)


@contextmanager
def writing_to(name: Path | str) -> Iterator[None]:
    """Names the file in a fault of the system, such as a full disk."""
    try:
        yield
    except BrokenPipeError:  # A reader such as `head` has had enough.
        raise
    except OSError as error:
        raise ImageError(f"{name}: cannot be written: {error.strerror or error}") from error


def partial_path(path: Path) -> Path:
    """Where `path` is built. The name is fixed, so the next run reuses what a killed one left."""
    checksum = zlib.crc32(os.fsencode(path.name))
    return path.with_name(f".{path.name[:48]}.{checksum:08x}.part")


def staged_path(path: Path) -> Path:
    """Where a whole file may wait to become `path`."""
    return partial_path(Path(os.path.realpath(path))).with_suffix(".ready")


def adopt_staged(path: Path) -> None:
    staged = staged_path(path)
    _set_mode(staged, stat.S_IMODE(path.stat().st_mode))
    staged.replace(os.path.realpath(path))


@contextmanager
def _replacing(name: Path) -> Iterator[Path]:
    path = Path(os.path.realpath(name))
    partial = partial_path(path)
    mode = stat.S_IMODE(path.stat().st_mode) if path.exists() else None
    with _claimed(partial):
        try:
            if mode is not None:
                _set_mode(partial, mode | stat.S_IRUSR | stat.S_IWUSR)
            yield partial
            if mode is not None:
                _set_mode(partial, mode)
            with writing_to(name):
                partial.replace(path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise


def _set_mode(path: Path, mode: int) -> None:
    with suppress(OSError):  # Memory cards and some network shares have no permissions.
        path.chmod(mode)


@contextmanager
def _claimed(partial: Path) -> Iterator[None]:
    """Makes two writers of one output take turns, since they share its partial file."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    while True:
        descriptor = os.open(partial, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            except OSError:  # This file system has no locks.
                still_there = True
            else:
                still_there = _is_named(descriptor, partial)
            if still_there:
                yield
                return
        finally:
            os.close(descriptor)


def _is_named(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
