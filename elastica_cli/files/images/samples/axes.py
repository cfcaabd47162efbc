"""The letters that name the axes of an array."""

from __future__ import annotations

from elastica_cli.errors import SettingsError


def parse_axes(text: str) -> str:
    axes = text.upper()
    if not {"Y", "X"} <= set(axes) <= set("TZCYX") or len(set(axes)) < len(axes):
        raise SettingsError(
            f"--axes: {text!r} must have Y and X, and may have C, Z and T, each once; "
            "for example CYX, ZYX or TYXC"
        )
    return axes
