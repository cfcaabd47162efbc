"""One frozen, validated object behind flags, preset keys and Python keywords."""

from elastica_cli.settings.contradictions import SPLITTING_KEYS, WEIGHTS
from elastica_cli.settings.declared import DECLARED, Settings, canonical_key, flag_of, parse_value
from elastica_cli.settings.values import AUTO_KERNEL, is_auto_kernel, parse_number

__all__ = [
    "AUTO_KERNEL",
    "DECLARED",
    "SPLITTING_KEYS",
    "WEIGHTS",
    "Settings",
    "canonical_key",
    "flag_of",
    "is_auto_kernel",
    "parse_number",
    "parse_value",
]
