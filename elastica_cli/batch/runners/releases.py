"""Whether the machines of a cluster can run what this one sends them."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import elastica_cli

PACKAGE = elastica_cli.__name__


def own_release() -> tuple[str, str | None]:
    """Of Python, and of this package."""
    return "{}.{}".format(*sys.version_info), elastica_cli.__version__


def difference(theirs: tuple[str, str | None], ours: tuple[str, str | None]) -> str | None:
    (python, package), (our_python, our_package) = theirs, ours
    if python != our_python:
        return (
            f"has Python {python}, but this command runs on {our_python}; use one on all machines"
        )
    if package != our_package:
        has = "lacks elastica-cli" if package is None else f"has elastica-cli {package}"
        return f"{has}, but this command is {our_package}; install that release there"
    return None


def first_mismatch(versions: Mapping[str, Any]) -> str | None:
    """Of what Dask's `get_versions` reports, which needs none of our code on the other side."""
    workers = {f"the worker {address}": told for address, told in versions["workers"].items()}
    for machine, told in ({"the scheduler": versions["scheduler"]} | workers).items():
        if packages := isinstance(told, Mapping) and told.get("packages"):
            python = ".".join(packages["python"].split(".")[:2])
            if cause := difference((python, packages.get(PACKAGE)), own_release()):
                return f"{machine} {cause}"
    return None
