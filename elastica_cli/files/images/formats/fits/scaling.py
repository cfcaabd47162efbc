"""How the numbers in a FITS file stand for values: BITPIX, BSCALE, BZERO and BLANK."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_STORED = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# With this BZERO, the stored integers stand for those of the other signedness.
_OTHER_SIGN = {8: (-128, "i1"), 16: (2**15, "u2"), 32: (2**31, "u4"), 64: (2**63, "u8")}


class Scaling(NamedTuple):
    """From stored numbers to physical values, and back."""

    bitpix: int
    scale: float = 1
    zero: float = 0
    blank: int | None = None

    @property
    def stored(self) -> np.dtype:
        return np.dtype(_STORED[self.bitpix])

    @property
    def dtype(self) -> np.dtype:
        """Of the values. Scaled integers become floats that can tell all of them apart."""
        if self.bitpix < 0 or (self.scale, self.zero) == (1, 0):
            return self.stored.newbyteorder("=")
        zero, other = _OTHER_SIGN[self.bitpix]
        if (self.scale, self.zero) == (1, zero):
            return np.dtype(other)
        return np.dtype("f4" if self.bitpix <= 16 and abs(self.zero / self.scale) < 2**20 else "f8")

    @property
    def no_data(self) -> int | None:
        """The value of BLANK among integer values. Among floats, it is NaN."""
        if self.blank is None or self.dtype.kind == "f":
            return None
        return self.blank + int(self.zero)

    def values(self, numbers: NDArray) -> NDArray:
        if (self.scale, self.zero) == (1, 0):
            return numbers
        if self.dtype.kind != "f":
            return numbers.astype(self.dtype) + self.dtype.type(self.zero)  # Wraps, as it should.
        values = (numbers * np.float64(self.scale) + self.zero).astype(self.dtype)
        if self.blank is not None:
            values[numbers == self.blank] = np.nan
        return values

    def numbers(self, values: NDArray, notes: list[str]) -> NDArray:
        if (self.scale, self.zero) == (1, 0):
            return values
        if self.dtype.kind != "f":
            return (values - self.dtype.type(self.zero)).astype(self.stored)
        exact = (values - np.float64(self.zero)) / self.scale
        if self.bitpix < 0:
            return exact
        limits = np.iinfo(self.stored.name)
        low = limits.min + (self.blank == limits.min)
        high = limits.max - (self.blank == limits.max)
        numbers = np.rint(exact)
        if ((numbers < low) | (numbers > high)).any():
            notes.append("values beyond the range of its scaling were clipped; see --depth float")
        numbers = numbers.clip(low, np.nextafter(float(high), 0) if self.bitpix == 64 else high)
        if self.blank is not None:
            numbers[numbers == self.blank] += 1
            numbers[np.isnan(numbers)] = self.blank
        return numbers

    def cards(self) -> dict[str, Any]:
        return {
            "BITPIX": self.bitpix,
            "BSCALE": self.scale,
            "BZERO": self.zero,
            "BLANK": self.blank,
        }


def stated_scaling(header: Any) -> Scaling:
    bitpix, blank = header["BITPIX"], header.get("BLANK")
    # One that no stored number can have, such as 65535 in 16 bits, marks nothing.
    limits = np.iinfo(np.dtype(_STORED[abs(bitpix)]).name)
    is_usable = bitpix > 0 and isinstance(blank, int) and limits.min <= blank <= limits.max
    blank = blank if is_usable else None
    return Scaling(bitpix, header.get("BSCALE") or 1, header.get("BZERO") or 0, blank)


def plain_scaling(dtype: np.dtype, no_data: float | None) -> Scaling:
    """The scaling that stores values of this type exactly."""
    if dtype.kind == "f":
        return Scaling(-8 * dtype.itemsize)
    zero, other = _OTHER_SIGN[8 * dtype.itemsize]
    zero = zero if dtype == other else 0
    return Scaling(8 * dtype.itemsize, 1, zero, None if no_data is None else int(no_data) - zero)
