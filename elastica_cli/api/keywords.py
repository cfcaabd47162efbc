"""The settings as Python keywords, in a form that `help()` and a notebook can show."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from elastica_cli.settings import DECLARED
from elastica_cli.settings.values import Choice

Function = TypeVar("Function", bound=Callable[..., Any])


def showing_settings(function: Function) -> Function:
    """Spell out `**settings` in the signature and the docstring of the function of a task."""
    *own, _ = (signature := inspect.signature(function)).parameters.values()
    entries = [inspect.cleandoc(function.__doc__ or ""), "", "Settings", "--------"]
    for key, declared in DECLARED.items():
        if function.__name__ in declared.tasks and key not in signature.parameters:
            own.append(inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None))
            parse = declared.parse
            entries.append(f"{key} : {', '.join(parse)}" if isinstance(parse, Choice) else key)
            entries.append(textwrap.indent(textwrap.fill(declared.description), "    "))
    function.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
    function.__doc__ = "\n".join(entries)
    return function
