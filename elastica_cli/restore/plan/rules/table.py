"""The one table of rules. A setting that no rule for an image uses is refused by name."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from elastica_cli.errors import SettingsError
from elastica_cli.restore.marking import MARKING_KEYS
from elastica_cli.restore.plan.rules import faults, picture, raw, stack
from elastica_cli.restore.plan.rules.case import Case, Kind
from elastica_cli.restore.steps import Pass, Step
from elastica_cli.settings import Settings, flag_of

DENOISE, DEBLUR, INPAINT, VOLUME, RAW = Kind
NOISY = DENOISE | DEBLUR
PLANAR = NOISY | INPAINT


class Rule(NamedTuple):
    """Yields the steps that a case calls for, if its kind is one of these."""

    steps: Callable[[Case], Iterator[Step]]
    kinds: Kind
    # The settings that it heeds. `key=value` heeds no other value.
    uses: str = ""
    # It is asked once for all groups of channels, and before the other rules of its pass.
    is_for_page: bool = False


_SOLVE = "alpha beta eta strength sigma chosen_sigma chosen_strength tol stop_norm max_iter"
_ANY_SOLVE = "model chroma stencil boundary solver tau gamma1 gamma2 init channels"
_PLAIN_SOLVE = "solver=fast boundary=reflect noise noise_model=measured"

PASSES: list[list[Rule]] = [
    [
        Rule(faults.split_mosaic, PLANAR, "mosaic", is_for_page=True),
        Rule(faults.start_gaps, PLANAR, "bridges", is_for_page=True),
        Rule(faults.remove_banding, NOISY | VOLUME, "banding"),
        Rule(faults.remove_fireflies, NOISY | VOLUME, "fireflies"),
        Rule(faults.remove_outliers, NOISY | VOLUME, "outliers"),
        Rule(raw.spread, RAW, f"{_PLAIN_SOLVE} outliers mosaic=bayer channels=joint bridges"),
        Rule(picture.stabilise, NOISY, "noise noise_model channel_order"),
        Rule(picture.weigh, NOISY),
        Rule(picture.bound, DEBLUR),
        Rule(picture.solve, DENOISE, f"{_SOLVE} {_ANY_SOLVE} start"),
        Rule(picture.solve, DEBLUR | INPAINT, f"{_SOLVE} {_ANY_SOLVE} kernel max_blur roll"),
        Rule(picture.solve, RAW, f"{_SOLVE} model chroma stencil start"),
        Rule(picture.filter_blotches, DENOISE),
        Rule(picture.refine, NOISY, "refine"),
        Rule(picture.refine_gaps, INPAINT, "refine"),
        Rule(raw.refine, RAW, "refine"),
        Rule(picture.unstabilise, NOISY),
        Rule(raw.gather, RAW),
        Rule(picture.safeguard, NOISY, "safeguard"),
        Rule(picture.scale_change, DEBLUR, "amount"),
    ],
    [
        Rule(
            stack.deconvolve,
            VOLUME,
            f"{_SOLVE} {_PLAIN_SOLVE} kernel model=elastica model=polyakov channels=apart "
            "chroma=1.0 stencil=forward amount=1.0 mosaic=none",
        ),
        Rule(stack.filter_across_pages, DENOISE, "pages", is_for_page=True),
    ],
    [Rule(stack.fill_pages, PLANAR, is_for_page=True)],
    [Rule(faults.keep_samples, ~Kind(0), " ".join(MARKING_KEYS), is_for_page=True)],
]

_NAMES = {
    DENOISE: "denoising",
    DEBLUR: "deblurring a picture",
    INPAINT: "inpainting",
    VOLUME: "a 3-D PSF",
    RAW: "camera raw",
}
# They leave the choice to the plan, or ask for nothing to be done.
_IDLE = {"auto", "keep", "False", "pages=apart", "start=local", "roll=none"}
# Without these a preset would mean another method.
_ESSENTIAL = ("model", "solver", "boundary", "roll")


def passes_for(cases: Sequence[Case]) -> Iterator[Pass]:
    """For the groups of one page."""
    first = cases[0]
    for row in PASSES:
        rules = [rule for rule in row if first.kind in rule.kinds]
        steps = [step for rule in rules if rule.is_for_page for step in rule.steps(first)]
        for case in cases:
            own = (step for rule in rules if not rule.is_for_page for step in rule.steps(case))
            steps += (replace(step, channels=case.channels) for step in own)
        yield Pass(tuple(replace(step, depth=step.depth or len(first.line)) for step in steps))


def unused_settings(settings: Settings, kind: Kind) -> Iterator[str]:
    """Refuses them. A preset may serve many kinds of image, so its own only get these warnings."""
    rules = [rule for row in PASSES for rule in row if kind in rule.kinds]
    heeded = _IDLE.union(*(rule.uses.split() for rule in rules))
    for key, value in settings.named().items():
        if heeded.isdisjoint((key, str(value), f"{key}={value}")):
            cause = (
                f"{key if value is True else f'{key} {value}'} is not available for {_NAMES[kind]}"
            )
            if key in _ESSENTIAL or key not in settings.from_preset:
                raise SettingsError(f"{cause}; drop {flag_of(key)}")
            yield f"the preset's {cause}, and has no effect"
