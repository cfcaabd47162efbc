"""The pages that a writer is given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from elastica_cli.files.images.picture import Outline, Page


class Outgoing:
    """Pages in the file's order, to be gone through once: each is restored when it is asked for."""

    def __init__(self, pages: Iterator[Page], outlines: Sequence[Outline]) -> None:
        self.outlines = outlines
        # What went wrong in making a page, which is no fault of the writer that asked for it.
        self.fault: Exception | None = None
        self._pages = pages

    def __len__(self) -> int:
        return len(self.outlines)

    def __iter__(self) -> Iterator[Page]:
        return self

    def __next__(self) -> Page:
        try:
            return next(self._pages)
        except StopIteration:
            raise
        except Exception as error:
            self.fault = error
            raise
