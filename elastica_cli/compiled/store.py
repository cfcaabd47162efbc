"""The cache of compiled routines. It lies outside the install, which may be read-only.

What lies here is run, so an entry counts only if nobody but the user or root can have written it.
"""

from __future__ import annotations

import os
import stat
import zlib
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = 4


def read(entry: str) -> bytes | None:
    """An entry's content, or None if it is missing, damaged or somebody else's."""
    for folder_of in (lambda _: _chosen_folder(), _writable_folder):
        with (
            suppress(OSError, RuntimeError),
            open(folder_of(entry) / entry, "rb", opener=_open) as file,
        ):
            if _is_trusted(os.fstat(file.fileno())):
                checksum, content = file.read(_CHECKSUM_BYTES), file.read()
                if content and checksum == _checksum(entry, content):
                    return content
    return None


def write(entry: str, content: bytes) -> None:
    """Keep an entry if the disk allows. If not, the next run compiles it again."""
    with suppress(OSError):
        partial = _writable_folder(entry) / f"{entry}.{os.urandom(6).hex()}.part"
        try:
            with open(partial, "xb", opener=_open) as file:
                file.write(_checksum(entry, content) + content)
            partial.replace(partial.with_name(entry))
        finally:
            partial.unlink(missing_ok=True)


def _open(path: str, flags: int) -> int:
    """Follows no link, and waits for no pipe, that another user left in an entry's place."""
    careful = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
    return os.open(path, flags | careful, 0o644)


def _is_trusted(status: os.stat_result) -> bool:
    if not hasattr(os, "getuid"):  # Windows keeps the folder in the user's own profile.
        return True
    others_can_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return (
        status.st_uid in (0, os.getuid()) and stat.S_ISREG(status.st_mode) and not others_can_write
    )


def _checksum(entry: str, content: bytes) -> bytes:
    """It covers the name, so that one trusted entry cannot be renamed to pass for another."""
    return zlib.crc32(content, zlib.crc32(entry.encode())).to_bytes(_CHECKSUM_BYTES, "big")


def _chosen_folder() -> Path:
    chosen = (os.environ.get(key) for key in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"))
    return Path(next(filter(None, chosen), None) or Path.home() / ".cache") / "elastica"


def _writable_folder(entry: str) -> Path:
    """The chosen folder, or a private temporary one if that is read-only or the name is taken."""
    with suppress(OSError, RuntimeError):
        folder = _chosen_folder()
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / entry
        taken = (
            hasattr(os, "getuid") and os.path.lexists(path) and path.lstat().st_uid != os.getuid()
        )
        if os.access(folder, os.W_OK) and not taken:
            return folder
    import tempfile

    if not hasattr(os, "getuid"):
        raise PermissionError("no cache folder can be written")
    folder = Path(tempfile.gettempdir()) / f"elastica-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder
