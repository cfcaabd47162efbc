"""Presets: flat YAML files of settings, shipped or the user's own."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from elastica_cli.errors import SettingsError
from elastica_cli.files.text import decode_text, read_limited
from elastica_cli.limits import MAX_PRESET_BYTES
from elastica_cli.settings import (
    DECLARED,
    Settings,
    canonical_key,
    is_auto_kernel,
    parse_number,
    parse_value,
)
from elastica_cli.settings.declared import is_version_1_record

VERSION = max(declaration.since for declaration in DECLARED.values())
# The version in which `no_data` came to take words.
_NO_DATA_WORDS = 4

_FORM = "write one setting per line, like `alpha: 0.01`"
_PLAIN_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "float", "int", "bool")}


@dataclass(frozen=True)
class Preset:
    """A preset's settings, and its text as it was written."""

    settings: Settings
    description: str
    text: str
    # Its `sigma` and `strength` say what its weights came from, and do not steer them.
    is_version_1_record: bool = False


def shipped_presets() -> dict[str, Path]:
    """The presets that come with the package, by name."""
    package = Path(__file__).resolve().parents[1]
    # An editable install may hold a stale copy inside the package, so the checkout's wins.
    checkout = package.parent / "configs"
    in_checkout = (package.parent / "pyproject.toml").is_file() and any(checkout.glob("paper-*"))
    folder = checkout if in_checkout else package / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_preset(name: str) -> Path:
    """The file behind a shipped name or a path. `./photo` reaches a file with a shipped name."""
    shipped = shipped_presets()
    shipped_name = name.lower().replace("_", "-")
    if shipped_name in shipped:
        return shipped[shipped_name]
    if os.path.lexists(name):
        return Path(name)
    from difflib import get_close_matches

    guess = get_close_matches(shipped_name, shipped, n=1)
    mend = f"did you mean {guess[0]}?" if guess else "`elastica presets` lists the names"
    raise SettingsError(f"preset {name}: no such file or shipped preset; {mend}")


def read_preset(path: Path) -> Preset:
    """A checked preset, whose kernel file is a path that works from the current folder."""
    try:
        preset = parse_preset(decode_text(read_limited(path, MAX_PRESET_BYTES)))
    except SettingsError as error:
        raise SettingsError(f"preset {path}: {error}") from None
    kernel = preset.settings.kernel
    if kernel is None or not _is_file(kernel):
        return preset
    kernel = _as_file_name(path.resolve().parent / kernel)
    return replace(preset, settings=replace(preset.settings, kernel=kernel))


def parse_preset(text: str) -> Preset:
    """The preset in `text`. Errors name the line and the key."""
    entries = list(_entries(text))
    # A newer version explains any key that this one does not know, so it is checked first.
    entries.sort(key=lambda entry: entry[1].strip().lower() != "version")
    values: dict[str, Any] = {}
    lines: dict[str, int] = {}
    for line, typed_key, typed_value in entries:
        try:
            key, value = _parse_entry(typed_key, typed_value)
            if key in values:
                raise SettingsError(f"{key} is already set on line {lines[key]}; keep one of them")
        except SettingsError as error:
            raise SettingsError(f"line {line}: {error}") from None
        values[key], lines[key] = value, line
    if not values:
        raise SettingsError(f"the file holds no settings; {_FORM}")
    values.pop("version", None)
    description = values.pop("description", "")
    return Preset(Settings(**values), description, text, is_version_1_record(values))


def write_preset(path: Path, settings: Mapping[str, Any], folder: Path = Path()) -> None:
    """Save settings exactly. A kernel file, given relative to `folder`, is found again."""
    import yaml

    from elastica_cli.files.atomic import atomic_write

    values = Settings.from_mapping(settings).named()
    # The oldest version that has all its keys, so that as many releases as can will read it.
    version = max((DECLARED[key].since for key in values), default=1)
    if isinstance(values.get("no_data"), str):
        version = max(version, _NO_DATA_WORDS)
    values = {"version": version} | values
    if "kernel" in settings and _is_file(settings["kernel"]):
        kernel = (folder / settings["kernel"]).resolve()
        values["kernel"] = _as_file_name(_seen_from(path.resolve().parent, kernel))
    with atomic_write(path) as stream:
        stream.write(yaml.safe_dump(values, sort_keys=False, encoding="utf-8", allow_unicode=True))


def _parse_entry(typed_key: str, value: str) -> tuple[str, Any]:
    key = typed_key.strip().lower()
    if key == "description":
        return key, " ".join(value.split())
    if key == "version":
        version = parse_number(key, value)
        if version not in range(1, VERSION + 1):
            mend = "upgrade elastica" if version > VERSION else f"write `version: {VERSION}`"
            raise SettingsError(f"version: this release reads up to {VERSION}, not {value}; {mend}")
        return key, version
    key = canonical_key(typed_key)
    if value.strip() in ("", "~", "null"):
        raise SettingsError(f"{key} has no value; give one, or delete the line")
    return key, parse_value(key, value)


def _entries(text: str) -> Iterator[tuple[int, str, str]]:
    """Line, key and value as typed.

    Only YAML's events are read, so no object is ever built and no alias expanded.
    """
    import yaml

    key, mappings = None, 0
    try:
        for event in yaml.parse(text.replace("\t", " "), Loader=yaml.BaseLoader):
            line = event.start_mark.line + 1 if event.start_mark else 1
            where = f"line {line}: " + (f"{key}: " if key else "")
            if getattr(event, "tag", None) not in (None, *_PLAIN_TAGS):
                raise SettingsError(f"{where}YAML tags are not allowed; write a plain value")
            if isinstance(event, yaml.AliasEvent):
                raise SettingsError(f"{where}YAML aliases are not allowed; write the value itself")
            if isinstance(event, yaml.SequenceStartEvent):
                raise SettingsError(f"{where}a list is not allowed; {_FORM}")
            if isinstance(event, yaml.MappingStartEvent):
                mappings += 1
                if mappings > 1:
                    raise SettingsError(f"{where}a second group is not allowed; {_FORM}")
            elif isinstance(event, yaml.ScalarEvent):
                if not mappings:
                    if event.value:
                        raise SettingsError(f"{where}no `key: value` here; {_FORM}")
                elif key is None:
                    key = event.value
                else:
                    yield line, key, event.value
                    key = None
    except yaml.MarkedYAMLError as error:
        raise SettingsError(_syntax_fault(text, error)) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, SettingsError):
            raise
        raise SettingsError(f"not valid YAML: {str(error).splitlines()[0]}") from None


def _syntax_fault(text: str, error: Any) -> str:
    mark = error.context_mark if "simple key" in (error.context or "") else error.problem_mark
    lines = text.split("\n")
    # `beta=1` or `beta:1` among good lines is reported by YAML on the line after it.
    mistyped = (n for n, line in enumerate(lines) if re.match(r"\s*[\w-]+ *(=|:\S)", line))
    number = min(next(mistyped, mark.line), mark.line, len(lines) - 1)
    return f"line {number + 1}: {lines[number].strip()[:60]!r} is not valid YAML here; {_FORM}"


def _is_file(kernel: str) -> bool:
    from elastica_cli.model.kernels import is_shape

    return not (is_shape(kernel) or is_auto_kernel(kernel))


def _as_file_name(path: Path) -> str:
    name = path.as_posix()
    return name if _is_file(name) else f"./{name}"


def _seen_from(folder: Path, target: Path) -> Path:
    same_drive = target.anchor == folder.anchor
    return Path(os.path.relpath(target, folder)) if same_drive else target
