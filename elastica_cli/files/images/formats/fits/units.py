"""The units of a FITS file: each is a header and the data that it describes."""

from __future__ import annotations

import io
import math
from typing import Any, BinaryIO, NamedTuple

from astropy.io import fits

_BLOCK = 2880  # Bytes. Headers and data are padded to a multiple of it.


class Unit(NamedTuple):
    """A header, and where it and its data lie in the file."""

    header: Any
    start: int
    offset: int  # Of its data

    @property
    def compressed(self) -> bool:
        return self.header.get("ZIMAGE") is True

    @property
    def shape(self) -> tuple[int, ...]:
        """Of its image, or empty if it holds none."""
        if self.compressed:
            return self._sizes("ZNAXIS")
        sizes = self._sizes("NAXIS")
        is_image = self.header.get("XTENSION", "IMAGE") == "IMAGE" and len(sizes) > 1 and all(sizes)
        return sizes if is_image else ()

    @property
    def data_end(self) -> int:
        header = self.header
        sizes = self._sizes("NAXIS")[: -1 if header.get("GROUPS") else None]
        count = header.get("GCOUNT", 1) * (header.get("PCOUNT", 0) + math.prod(sizes))
        if count < 0:
            raise ValueError("a size is negative")
        return self.offset + (count * abs(header["BITPIX"]) // 8 if sizes else 0)

    @property
    def end(self) -> int:
        return padded(self.data_end)

    def _sizes(self, key: str) -> tuple[int, ...]:
        return tuple(self.header[f"{key}{number}"] for number in range(self.header[key], 0, -1))


def padded(position: int) -> int:
    return position + -position % _BLOCK


def units_of(stream: BinaryIO) -> list[Unit]:
    units: list[Unit] = []
    start, size = 0, stream.seek(0, io.SEEK_END)
    while start < size:
        stream.seek(start)
        if start and not b"XTENSION".startswith(stream.read(8)):
            break
        stream.seek(start)
        units.append(Unit(_header_from(stream), start, stream.tell()))
        start = units[-1].end
    return units


def _header_from(stream: BinaryIO) -> Any:
    """Of a repeated card that scales the data, astropy heeds the last."""
    header = fits.Header.fromfile(stream)
    for key in ("BSCALE", "BZERO", "BLANK"):
        while key in header and header.count(key) > 1:
            del header[key, 0]
    return header
