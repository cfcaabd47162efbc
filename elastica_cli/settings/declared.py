"""Every setting, declared once. Flags, preset keys, keywords and the manual's table follow."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

from elastica_cli.errors import SettingsError
from elastica_cli.limits import MAX_KERNEL_SIDE
from elastica_cli.regularisers import REGULARISERS
from elastica_cli.settings.contradictions import RECORD_KEYS, WEIGHTS, contradictions
from elastica_cli.settings.values import (
    Choice,
    Number,
    parse_kernel,
    parse_no_data,
    parse_roll,
    parse_switch,
)

_NOISY_TASKS = ("denoise", "deblur")
_RESTORING_TASKS = (*_NOISY_TASKS, "inpaint")


class Declaration(NamedTuple):
    """All that is said of one setting."""

    # Its section in `--help`, and the commands and functions that take it.
    topic: str
    tasks: tuple[str, ...]
    parse: Callable[[str, object], Any]
    help: str
    default: str = ""
    # The version of presets that brought it.
    since: int = 1
    metavar: str = "NUMBER"

    @property
    def description(self) -> str:
        return f"{self.help}  [default: {self.default}]" if self.default else self.help


def _declare(*parts: Any, **more: Any) -> Any:
    return field(default=None, metadata={"declaration": Declaration(*parts, **more)})


def _choice(words: str) -> Choice:
    return Choice(words.split())


_model = partial(_declare, "The model, by hand", (*_RESTORING_TASKS, "energy"))
_solver = partial(_declare, "The solver", _RESTORING_TASKS)
_noise = partial(_declare, "Noise", _NOISY_TASKS)
_gaps = partial(_declare, "Gaps", _RESTORING_TASKS, since=3)
_blur = partial(_declare, "Blur", ("deblur",))


@dataclass(frozen=True)
class Settings:
    """What was asked for. `None` means not named: `restore.plan` fills those in."""

    model: str | None = _model(Choice(REGULARISERS), "The regulariser.", "elastica")
    alpha: float | None = _model(Number(), "Steps well below its root are smoothed away.")
    beta: float | None = _model(Number(least=0), "Weight of the curvature term.")
    eta: float | None = _model(
        Number(), "Larger smooths more. Naming alpha, beta or eta ends the automatic choice."
    )
    chroma: float | None = _model(
        Number(), "Weight of colour differences against brightness.", "chosen; 1 if by hand"
    )
    stencil: str | None = _model(
        _choice("forward symmetric"), "Finite differences.", "symmetric; forward if by hand"
    )
    boundary: str | None = _model(
        _choice("reflect periodic"), "Beyond the borders; periodic is the paper.", "reflect"
    )
    sigma: float | None = _noise(
        Number(), "Noise level as a fraction of full scale: 0.06 or 15/255.", "measured"
    )
    noise: str | None = _noise(
        _choice("auto gaussian poisson"),
        "Noise that is even (gaussian) or grows with the light (poisson).",
        "auto; gaussian if by hand",
    )
    noise_model: str | None = _noise(
        _choice("measured uniform"),
        "Whether the noise may vary with channel, tone and place (measured) or not.",
        "measured; uniform if by hand",
        since=2,
    )
    outliers: str | None = _noise(
        _choice("auto remove keep"), "Hot and dead samples.", "auto; keep if by hand", since=2
    )
    fireflies: str | None = _noise(
        _choice("remove keep"),
        "Bright specks a few pixels wide, as in renders.",
        "remove with --outliers remove; else keep",
        since=3,
    )
    banding: str | None = _noise(
        _choice("auto remove keep"),
        "Offsets of rows or columns.",
        "auto; keep if by hand, and under a 3-D PSF",
        since=3,
    )
    mosaic: str | None = _noise(
        _choice("auto bayer none"),
        "A grey image that is an undeveloped colour mosaic.",
        "auto; none if by hand",
        since=2,
    )
    channels: str | None = _declare(
        "Channels and pages",
        _RESTORING_TASKS,
        _choice("auto joint apart"),
        "Whether channels help each other. auto keeps a photograph whole, and stains apart.",
        "auto; joint if by hand",
        since=4,
    )
    channel_order: str | None = _declare(
        "Channels and pages",
        _NOISY_TASKS,
        _choice("likeness file"),
        "Take the channels in the order of their likeness, or in the file's.",
        "likeness; file if by hand",
        since=3,
    )
    pages: str | None = _declare(
        "Channels and pages",
        _NOISY_TASKS,
        _choice("auto joint apart"),
        "Whether neighbouring pages of a stack help each other.",
        "auto; apart if by hand",
        since=3,
    )
    strength: float | None = _noise(Number(), "Factor on the automatic smoothing.", "1")
    refine: bool | None = _solver(parse_switch, "Recover more texture, in more time.", "off")
    safeguard: bool | None = _noise(
        parse_switch,
        "Spare the picture where what was removed does not look like the noise.",
        "on; off if by hand",
        since=3,
    )
    solver: str | None = _solver(
        _choice("fast splitting"), "splitting is the paper's Algorithm 1.", "fast"
    )
    start: str | None = _noise(
        _choice("pyramid local"),
        "Denoising starts from smaller copies (pyramid), or from a local filter.",
        "as suits the noise; local if by hand",
        since=3,
    )
    tol: float | None = _solver(Number(least=0), "Stop when an iteration's change is below this.")
    stop_norm: str | None = _solver(_choice("rms l2 max"), "How the change is measured.", "rms")
    max_iter: int | None = _solver(
        Number(is_whole=True), "Stop after this many iterations at the latest.", "2000", metavar="N"
    )
    tau: float | None = _solver(Number(), "For splitting: the time step.", "0.05")
    gamma1: float | None = _solver(Number(), "For splitting: the inertia of lambda.", "1")
    gamma2: float | None = _solver(Number(), "For splitting: how fast the metric follows.", "3")
    init: str | None = _solver(_choice("observed zero"), "For splitting: the start.", "observed")
    invert_mask: bool | None = _gaps(parse_switch, "Fill what the mask leaves unmarked.")
    grow: int | None = _gaps(
        Number(least=0, is_whole=True), "Widen the gaps by this many pixels.", "0", metavar="PIXELS"
    )
    no_data: float | str | None = _gaps(
        parse_no_data,
        "Samples of this value, in the file's units, are gaps, as are those that the file marks. "
        "auto finds padding of zeros, and none does not.",
        "auto; none for inpaint and if by hand",
        metavar="VALUE",
    )
    holes_only: bool | None = _gaps(parse_switch, "For inpaint: leave gaps that reach the edge.")
    bridges: str | None = _gaps(
        _choice("far near"),
        "Carry edges across gaps of any width (far), or up to 40 pixels (near).",
        "far; near if by hand",
    )
    kernel: str | None = _blur(
        parse_kernel,
        "The blur: auto, motion:LENGTH[,ANGLE], gaussian:SIGMA, disk:RADIUS or a file.",
        "auto, estimated from the image",
        metavar="KERNEL",
    )
    max_blur: float | None = _blur(
        Number(1, MAX_KERNEL_SIDE), "The longest blur to look for.", since=2, metavar="PIXELS"
    )
    roll: str | None = _blur(
        parse_roll,
        "How the kernel varies over the frame: auto, none or X,Y,RIGHT,DOWN.",
        "auto; none with a kernel",
        since=3,
        metavar="ROLL",
    )
    amount: float | None = _blur(
        Number(0, 1), "The share of the change to make.", "1; less if in doubt", since=3
    )
    chosen_sigma: float | None = _noise(
        Number(), "In saved settings: the sigma that the weights were chosen for.", since=2
    )
    chosen_strength: float | None = _noise(
        Number(), "In saved settings: the strength that eta was chosen for.", since=2
    )
    # The keys that a preset set and no flag did.
    from_preset: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    def __post_init__(self) -> None:
        for key, value in _migrated(self.named()).items():
            object.__setattr__(self, key, parse_value(key, value))
        for _, _, reason in contradictions(self.named()):
            raise SettingsError(reason)

    @classmethod
    def from_mapping(cls, values: Mapping[str, object]) -> Settings:
        """Build from keys as people type them; an unknown key is refused with a suggestion."""
        return cls(**_parse_all(values))

    def named(self) -> dict[str, Any]:
        """The settings that have a value, in the order of the manual."""
        return {key: value for key in DECLARED if (value := getattr(self, key)) is not None}

    def overridden_by(self, flags: Mapping[str, object]) -> Settings:
        """Lay flags over this preset, dropping whatever in the preset they contradict."""
        winners = _parse_all(flags)
        preset = self.named()
        steering = winners.keys() & {"model", "sigma", "noise", "strength"}
        if "chosen_sigma" in preset and any(winners[key] != preset.get(key) for key in steering):
            # Its weights were chosen for something else, and are chosen anew.
            chosen = {*WEIGHTS, "chroma", "tol", "noise_model", *RECORD_KEYS}
            preset = {key: preset[key] for key in preset.keys() - chosen}
        if winners.get("kernel", preset.get("kernel")) != preset.get("kernel"):
            # They describe the preset's own kernel.
            preset = {key: preset[key] for key in preset.keys() - {"roll", "amount"}}
        merged = _migrated(preset | winners)
        while losers := {
            first if first not in winners else second
            for first, second, _ in contradictions(merged)
            if {first, second} & (merged.keys() - winners.keys())
        }:
            merged = {key: value for key, value in merged.items() if key not in losers}
        return Settings(**merged, from_preset=frozenset(merged.keys() - winners.keys()))

    def check_task(self, task: str, preset: object) -> None:
        """Refuse a setting that belongs to another command. `preset` is the one that was named."""
        for key in self.named():
            if task not in (tasks := DECLARED[key].tasks):
                origin = f"preset {preset}: {key}" if key in self.from_preset else flag_of(key)
                if "denoise" in tasks:
                    mend = "use denoise with --mask"
                    raise SettingsError(f"{origin}: {task} leaves the noise alone; {mend}")
                raise SettingsError(f"{origin} is for deblurring; use deblur, or drop it")

    @property
    def by_hand(self) -> bool:
        """Whether the weights are the user's or the paper's, rather than chosen from the noise."""
        return self.solver == "splitting" or any(getattr(self, key) is not None for key in WEIGHTS)

    @property
    def measures_noise(self) -> bool:
        """Whether the run allows for real data, as an automatic one and its saved settings do."""
        return self.noise_model == "measured" or not (self.noise_model or self.by_hand)


DECLARED: dict[str, Declaration] = {
    each.name: each.metadata["declaration"] for each in fields(Settings) if each.metadata
}


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def canonical_key(text: str) -> str:
    """The setting that `text` names, in any letter case and with hyphens or underscores."""
    key = re.sub(r"[-\s]+", "_", text.strip().lower().lstrip("-"))
    if key in DECLARED:
        return key
    from difflib import get_close_matches

    guess = get_close_matches(key, DECLARED, n=1)
    mend = f"did you mean {guess[0]}?" if guess else f"the settings are {', '.join(DECLARED)}"
    raise SettingsError(f"unknown setting {text!r}; {mend}")


def parse_value(key: str, value: object) -> Any:
    """Check one setting, given as text or as a Python value, and return it in its own type."""
    return DECLARED[key].parse(key, value)


def _parse_all(values: Mapping[str, object]) -> dict[str, Any]:
    given = {canonical_key(key): value for key, value in values.items()}
    return {key: parse_value(key, value) for key, value in given.items() if value is not None}


def is_version_1_record(named: Mapping[str, Any]) -> bool:
    """Release 1.0 saved `sigma` and `strength` beside the weights, with no mark but these keys."""
    marks = {"eta", "chroma", "stencil", "sigma", "noise", "tol"}
    return named.keys() >= marks and not named.keys() & {"noise_model", *RECORD_KEYS}


def _migrated(named: dict[str, Any]) -> dict[str, Any]:
    if not is_version_1_record(named):
        return named
    chosen = {f"chosen_{key}": named[key] for key in ("sigma", "strength") if key in named}
    return named | chosen | {"noise_model": "uniform"}
