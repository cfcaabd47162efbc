"""What every experiment needs: clean and degraded images, a solver, and a place to write."""

import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from elastica_cli.batch.layout.inputs import find_inputs
from elastica_cli.batch.output.sheet import Sheet
from elastica_cli.errors import ImageError
from elastica_cli.experiments.add_noise import degrade
from elastica_cli.files.images import picture_from_array, read_image
from elastica_cli.files.kernels import load_kernel
from elastica_cli.files.logs import write_table
from elastica_cli.files.text import printable
from elastica_cli.limits import MAX_PIXELS
from elastica_cli.model.samples import to_fractions
from elastica_cli.restore.degradations import blurring_or_noise
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.pipeline import restore
from elastica_cli.restore.result import Result
from elastica_cli.settings import Settings
from experiments.cases import Case

Row = dict[str, Any]

_FORMATS = {"psnr": ".2f", "ssim": ".3f"}


def load_images(inputs: Sequence[str], crop: int, smallest: int) -> dict[str, NDArray]:
    """The middle of each image's first page, as fractions, by the file's name."""
    images = {}
    for job in find_inputs(inputs, recursive=False, avoid=(), warn=partial(_say, "warning:")):
        if job.fault or job.source is None:
            raise ImageError(f"{job.label}: {job.fault or 'name a file or a folder'}")
        samples = read_image(job.source, max_pixels=MAX_PIXELS).pages[0].samples
        if min(samples.shape[:2]) < smallest:
            raise ImageError(f"{job.label}: smaller than {smallest} pixels")
        top, left = (max(size - crop, 0) // 2 for size in samples.shape[:2])
        middle = samples[top : top + crop, left : left + crop] if crop else samples
        images[job.name] = to_fractions(middle)
    return images


@dataclass(frozen=True)
class Study:
    images: dict[str, NDArray]
    folder: Path
    solver: str | None
    seed: int
    execution: Execution

    def degraded(self, name: str, case: Case) -> NDArray:
        """Clipped, as in the authors' demo. The noise does not depend on the other images."""
        return degrade(
            self.images[name],
            kernel=_kernel(case),
            poisson=case.poisson,
            gaussian=case.gaussian,
            seed=(self.seed, zlib.crc32(name.encode(errors="replace"))),
            boundary="periodic",
        ).clip(0, 1)

    def for_quality(self, case: Case) -> Settings:
        """The paper's weights and borders, with each solver left to its own stopping rule."""
        settings = case.settings.overridden_by({"solver": self.solver or "fast"})
        return replace(settings, tol=None, stop_norm=None)

    def for_curves(self, case: Case) -> Settings:
        """The paper's weights, borders and stopping rule, and by default its solver."""
        return case.settings.overridden_by({"solver": self.solver})

    def solve(self, observed: NDArray, case: Case, settings: Settings) -> Result:
        return restore(
            observed, settings, blurring_or_noise(_kernel(case)), execution=self.execution
        )

    def sheet(self, name: str) -> Sheet:
        return Sheet(picture_from_array(self.images[name]).pages[0])

    def figure_path(self, experiment: str, name: str) -> Path:
        """Images with one stem and two suffixes must not share a figure."""
        stems = [Path(other).stem for other in self.images]
        stem = Path(name).stem
        return self.folder / f"{experiment}-{stem if stems.count(stem) == 1 else name}.png"

    def save(self, table: str, rows: Sequence[Row]) -> None:
        write_table(self.folder / f"{table}.csv", list(rows[0]), rows)

    def report(self, table: str, rows: Sequence[Row]) -> None:
        """Save a table, and print it."""
        self.save(table, rows)
        lines = [list(rows[0]), *([_cell(*item) for item in row.items()] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        print(f"\n{table}")
        for line in lines:
            print("  ".join(map(str.rjust, line, widths)), flush=True)


def _kernel(case: Case) -> NDArray | None:
    return None if case.blur is None else load_kernel(case.blur)


def _cell(column: str, value: object) -> str:
    if isinstance(value, float):
        return format(value, _FORMATS.get(column.rpartition("_")[2], ".4g"))
    return printable(value)


def _say(*parts: str) -> None:
    print(*map(printable, parts), file=sys.stderr)
