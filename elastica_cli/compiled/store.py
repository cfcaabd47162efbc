"""The cache of compiled routines. It lies outside the install, which may be read-only."""

from __future__ import annotations

import os
import zlib
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = 4


def read(entry: str) -> bytes | None:
    """An entry's content, or None if it is missing or damaged."""
    with suppress(OSError):
        stored = (_folder() / entry).read_bytes()
        content = stored[_CHECKSUM_BYTES:]
        if content and stored[:_CHECKSUM_BYTES] == _checksum(content):
            return content
    return None


def write(entry: str, content: bytes) -> None:
    """Keep an entry if the disk allows. If not, the next run compiles it again."""
    with suppress(OSError):
        partial = _folder() / f"{entry}.{os.getpid()}.part"
        try:
            partial.write_bytes(_checksum(content) + content)
            partial.replace(partial.with_name(entry))
        finally:
            partial.unlink(missing_ok=True)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES, "big")


def _folder() -> Path:
    """The user's cache folder, or a private temporary one where the home is read-only."""
    chosen = (os.environ.get(key) for key in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"))
    with suppress(OSError, RuntimeError):
        folder = Path(next(filter(None, chosen), None) or Path.home() / ".cache") / "elastica"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    import tempfile

    if not hasattr(os, "getuid"):
        raise PermissionError("no cache folder can be written")
    folder = Path(tempfile.gettempdir()) / f"elastica-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # What lies here is run, so nobody else may be able to put it there.
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder
