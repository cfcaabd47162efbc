"""Denoise, deblur and inpaint images with the color elastica model."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from elastica_cli.api import add_noise, deblur, denoise, energy, inpaint

__version__ = "1.2.0"
__all__ = ["add_noise", "deblur", "denoise", "energy", "inpaint"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command's help does not wait for NumPy.
    if name in __all__:
        from elastica_cli import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
