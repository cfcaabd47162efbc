"""The kinds of value that a setting can take, read from text or from a Python value."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

from elastica_cli.errors import SettingsError

# The value of `kernel` that asks for an estimate.
AUTO_KERNEL = "auto"

_SWITCH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Choice(tuple[str, ...]):
    """One of these words."""

    def __call__(self, key: str, value: object) -> str:
        if (word := _word(value)) not in self:
            raise SettingsError(f"{key}: {value!r} is not one of {', '.join(self)}")
        return word


class Number(NamedTuple):
    """A finite number in a range. Without a least value, it is above 0."""

    least: float | None = None
    most: float = math.inf
    is_whole: bool = False

    def __call__(self, key: str, value: object) -> float:
        number = parse_number(key, value)
        if self.least is None:
            is_inside, bounds = number > 0, "above 0"
        elif self.most == math.inf:
            is_inside, bounds = number >= self.least, f"{self.least:g} or more"
        else:
            is_inside = self.least <= number <= self.most
            bounds = f"from {self.least:g} to {self.most:g}"
        if not is_inside:
            raise SettingsError(f"{key}: must be {bounds}, not {number:g}")
        if self.is_whole and not number.is_integer():
            raise SettingsError(f"{key}: must be a whole number, not {number:g}")
        return int(number) if self.is_whole else number


def parse_switch(key: str, value: object) -> bool:
    if _word(value) not in _SWITCH_WORDS:
        raise SettingsError(f"{key}: {value!r} is neither true nor false")
    return _SWITCH_WORDS[_word(value)]


def parse_kernel(key: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise SettingsError(f"{key}: {value!r} is not a file name or a shape like gaussian:2")
    return AUTO_KERNEL if is_auto_kernel(value) else value


def parse_roll(key: str, value: object) -> str:
    text = _word(",".join(map(str, value)) if isinstance(value, tuple | list) else value)
    if text in ("auto", "none"):
        return text
    if len(words := text.split(",")) != 4:
        raise SettingsError(f"{key}: {value!r} is not auto, none or four numbers X,Y,RIGHT,DOWN")
    return ",".join(repr(parse_number(key, word)) for word in words)


def parse_no_data(key: str, value: object) -> float | str | None:
    if _word(value) == "nan":
        return None  # NaN is always a gap.
    return _word(value) if _word(value) in ("auto", "none") else parse_number(key, value)


def is_auto_kernel(kernel: object) -> bool:
    return isinstance(kernel, str) and _word(kernel) == AUTO_KERNEL


def parse_number(name: str, value: Any) -> float:
    """A finite number from a number or from text such as `1e-3` or `15/255`."""
    text = value.strip().replace("−", "-") if isinstance(value, str) else None
    try:
        if text is None:
            number = math.nan if isinstance(value, bool) else float(value)
        else:
            numerator, slash, denominator = text.partition("/")
            number = float(numerator) / (float(denominator) if slash else 1.0)
    except (TypeError, ValueError, ArithmeticError):
        number = math.nan
    if math.isfinite(number):
        return number
    if text is not None and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", text):
        mend = f"use a point for decimals ({text.replace(',', '.')}) and no thousands separator"
    else:
        mend = "write it like 0.06, 1e-3 or 15/255"
    raise SettingsError(f"{name}: {value!r} is not a finite number; {mend}")


def _word(value: object) -> str:
    return str(value).strip().lower()
