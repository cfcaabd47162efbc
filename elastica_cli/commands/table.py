"""Figures in columns on standard output."""

from __future__ import annotations

from typing import Any

from elastica_cli.batch.jobs import Job
from elastica_cli.batch.output.console import Console

QUALITY = {"psnr": ".2f", "ssim": ".4f"}

_WIDTH = 13


class Table:
    """Rows appear as they are ready. The name comes last, so that its length shifts nothing."""

    def __init__(self, console: Console, formats: dict[str, str], name: str) -> None:
        self._console, self._formats, self._name = console, formats, name
        self._has_heading = False

    def show_row(self, job: Job, record: dict[str, Any]) -> None:
        if not self._has_heading:
            self._show(list(self._formats), self._name)
            self._has_heading = True
        # A figure on which the pages of a file disagree is not in its record.
        cells = [
            format(record[key], form) if key in record else "-"
            for key, form in self._formats.items()
        ]
        self._show(cells, record.get(self._name, job.label))

    def _show(self, cells: list[str], name: str) -> None:
        self._console.result(" ".join(cell.rjust(_WIDTH) for cell in cells) + f"  {name}")
