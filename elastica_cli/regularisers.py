"""The table of regularisers. Each row's mathematics is the module of `model` that it names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Regulariser:
    """One row: a regulariser, its settings and its solvers."""

    # Has `sums(planes, model, region)`, and for the primal-dual method `project(dual, shares)`.
    module: str
    # The settings that it has besides η.
    parameters: tuple[str, ...]
    # The method behind each choice of `solver`.
    methods: Mapping[str, str]
    # Its η in the paper's comparison, over that of the elastica.
    relative_eta: float = 1.0
    # Scaling an image by c scales the regulariser by this power of c, if α and β go with c².
    degree: int = 2
    fixed: Mapping[str, float] = field(default_factory=dict)
    # It weighs the channels by sums over the whole image: the module's `channel_shares`.
    has_shares: bool = False
    # Whose automatic weights it borrows, until its own are fitted.
    rule: str | None = None

    @property
    def mathematics(self) -> Any:
        # Imported late, as `--help` reads this table and must not wait for NumPy.
        return import_module(f"elastica_cli.model.{self.module}")


SURFACE_PARAMETERS = ("alpha", "beta", "chroma", "stencil")
_DESCENT = {"fast": "heavy-ball", "splitting": "splitting"}
_PRIMAL_DUAL = {"fast": "primal-dual"}

REGULARISERS = {
    "elastica": Regulariser("elastica", SURFACE_PARAMETERS, _DESCENT),
    "polyakov": Regulariser("elastica", SURFACE_PARAMETERS, _DESCENT, fixed={"beta": 0.0}),
    "ctv": Regulariser("colour_tv", (), _PRIMAL_DUAL, 1 / 6, degree=1, has_shares=True),
    "vtv": Regulariser("vectorial_tv", (), _PRIMAL_DUAL, 0.1, degree=1),
}
