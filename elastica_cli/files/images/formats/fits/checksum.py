"""The CHECKSUM and DATASUM of a FITS unit, without holding its data in memory."""

from __future__ import annotations

from typing import Any, BinaryIO

import numpy as np

_ALL_ONES = 2**32 - 1
_PUNCTUATION = b":;<=>?@[\\]^_`"


def renew_checksums(header: Any, stream: BinaryIO, start: int, end: int) -> None:
    """Updates those that the header has, for the padded data from `start` to `end`."""
    if "DATASUM" not in header and "CHECKSUM" not in header:
        return
    total = 0
    stream.seek(start)
    for position in range(start, end, 1 << 22):
        total = _added(total, stream.read(min(1 << 22, end - position)))
    if "DATASUM" in header:
        header["DATASUM"] = str(total), "data unit checksum"
    if "CHECKSUM" in header:
        header["CHECKSUM"] = "0" * 16, "HDU checksum"
        header["CHECKSUM"] = _as_text(_ALL_ONES - _added(total, header.tostring().encode()))


def _added(total: int, content: bytes) -> int:
    """The sum in ones' complement."""
    total += int(np.frombuffer(content, ">u4").sum(dtype=np.uint64))
    return total and (total - 1) % _ALL_ONES + 1


def _as_text(value: int) -> str:
    """Letters and digits that add `value` to the sum when they take the place of zeros."""
    columns = []
    for byte in value.to_bytes(4):
        shares = [ord("0") + byte // 4 + extra for extra in (byte % 4, 0, 0, 0)]
        for up, down in ((0, 1), (2, 3)):
            while shares[up] in _PUNCTUATION or shares[down] in _PUNCTUATION:
                shares[up], shares[down] = shares[up] + 1, shares[down] - 1
        columns.append(shares)
    text = "".join(chr(share) for row in zip(*columns, strict=True) for share in row)
    return text[-1] + text[:-1]  # The value starts one byte before a word does.
