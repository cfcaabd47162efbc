"""What a rule decides on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Flag, auto

from numpy.typing import NDArray

from elastica_cli.image.image import Image
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.plan.pages import Run
from elastica_cli.restore.plan.resolved import Resolved
from elastica_cli.settings import Settings


class Kind(Flag):
    """Of a restoration."""

    DENOISE = auto()
    DEBLUR = auto()
    INPAINT = auto()
    # Under a 3-D PSF.
    VOLUME = auto()
    # A camera's mosaic, to be denoised and demosaiced.
    RAW = auto()


def kind_of(image: Image, degradation: Degradation) -> Kind:
    if image.sensor:
        return Kind.RAW
    return Kind[degradation.name.upper()] if degradation.psf is None else Kind.VOLUME


@dataclass(frozen=True, eq=False)
class Case:
    """One group of channels of one page."""

    kind: Kind
    stack: Stack
    number: int
    found: Diagnosis
    degradation: Degradation
    # The pages that help this one to lose its noise.
    run: Run | None
    # All groups, and this one with its settings, and with its noise if that was measured.
    groups: Sequence[tuple[int, ...]]
    channels: tuple[int, ...]
    resolved: Resolved
    noise: NoiseModel | None

    @property
    def settings(self) -> Settings:
        return self.resolved.named

    @property
    def line(self) -> range:
        return self.stack.image.line_of(self.number)

    @property
    def fills(self) -> bool:
        """Whether the image has a mask, or is to be inpainted."""
        return self.kind is Kind.INPAINT or self.stack.page(self.number).mask is not None

    @property
    def is_blurred(self) -> bool:
        return not self.degradation.operator.is_pointwise

    @property
    def is_bounded(self) -> bool:
        is_blur = self.degradation.operator.log_width > 0
        return self.settings.measures_noise and is_blur and self.settings.solver != "splitting"

    def own(self, facts: NDArray | None) -> NDArray:
        """Of a fact for each channel, this group's. Equal channels have only the first's."""
        assert facts is not None
        return facts[[channel % len(facts) for channel in self.channels]]
