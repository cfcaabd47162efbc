"""Small text files as people and their editors save them, and text that is safe to show."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from elastica_cli.errors import SettingsError

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_limited(path: Path, max_bytes: int) -> bytes:
    """The whole file, unless it is longer than `max_bytes`. Errors do not name the file."""
    try:
        with path.open("rb") as stream:
            content = stream.read(max_bytes + 1)
    except OSError as error:
        raise SettingsError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise SettingsError("is not a possible file name") from None
    if len(content) > max_bytes:
        raise SettingsError(f"the file is larger than the limit of {max_bytes:,} bytes")
    return content


def decode_text(content: bytes) -> str:
    """Text with plain line ends and spaces, from UTF-8, UTF-16, UTF-32 or a Western code page."""
    try:
        text = content.decode(_unicode_encoding(content))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page; only comments and names can differ.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise SettingsError("this is not a text file; save it as plain text in UTF-8")
    text = re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a")
    return re.sub("[\u00a0\u202f]", " ", re.sub(r"\r\n?", "\n", text))


def printable(text: object) -> str:
    """`text` with control characters and undecodable bytes spelled out, as in `\\x1b`."""
    return "".join(
        character if character.isprintable() else ascii(character)[1:-1] for character in str(text)
    )


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte of its first character.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(content[:2].find(0), "utf-8")
