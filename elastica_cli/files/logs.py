"""CSV files: the convergence log, with one row per iteration, and tables of results."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from elastica_cli.files.atomic import atomic_write

if TYPE_CHECKING:
    from elastica_cli.solvers.loop import Iteration

# The start has no change yet. `nan` loads as a number in NumPy, pandas, R and MATLAB.
_MEASURES = ("total", "area", "elastica", "fidelity", "change")
COLUMNS = ("iteration", *_MEASURES, "seconds")


def write_log(path: Path, histories: Sequence[Sequence[Iteration]]) -> None:
    """Write one history per page. With several pages, a last column counts them from 1."""
    rows = (
        {name: float(getattr(row, name)) for name in _MEASURES}
        | {"iteration": row.iteration, "seconds": f"{row.seconds:.6f}", "page": page}
        for page, history in enumerate(histories, 1)
        for row in history
    )
    write_table(path, (*COLUMNS, "page") if len(histories) > 1 else COLUMNS, rows)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write these columns of each row. A cell is empty where the row has no such key."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    with atomic_write(path) as stream:
        stream.write(text.getvalue().encode("utf-8", "backslashreplace"))
