"""The paper's degradations, each with the weights that it was restored with."""

from dataclasses import dataclass, field

from elastica_cli.files.presets import find_preset, read_preset
from elastica_cli.settings import Settings


@dataclass(frozen=True)
class Case:
    name: str
    gaussian: float | None = None
    poisson: float | None = None
    blur: str | None = None
    rival_etas: dict[str, float] = field(default_factory=dict)
    """Where the paper gives none, the rivals get the η that `elastica compare` would."""

    @property
    def settings(self) -> Settings:
        return read_preset(find_preset(f"paper-{self.name}")).settings


GAUSSIAN_003 = Case("gaussian-003", gaussian=0.03)
GAUSSIAN_006 = Case("gaussian-006", gaussian=0.06, rival_etas={"ctv": 1 / 6, "vtv": 0.1})
GAUSSIAN_015 = Case("gaussian-015", gaussian=0.15, rival_etas={"ctv": 1 / 3, "vtv": 0.2})
POISSON_500 = Case("poisson-500", poisson=500)
POISSON_100 = Case("poisson-100", poisson=100, rival_etas={"ctv": 1 / 6, "vtv": 0.1})
# The paper gives neither the kernel nor the noise, so these two are our choice.
MOTION = Case("deblur", gaussian=0.01, blur="motion:11,30")
