"""Write the table of `docs/settings.md` from the settings' declarations."""

import re
from pathlib import Path

from elastica_cli.settings import DECLARED
from elastica_cli.settings.values import Choice

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"
HEAD = "| Setting | Meaning | Default |\n|---|---|---|\n"


def table() -> str:
    rows = []
    for key, declared in DECLARED.items():
        words = f" `{'`, `'.join(declared.parse)}`." if isinstance(declared.parse, Choice) else ""
        rows.append(
            f"| `{key.replace('_', '-')}` | {declared.help}{words} | {declared.default} |\n"
        )
    return HEAD + "".join(rows)


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(re.sub(re.escape(HEAD) + r"(\|.*\n)*", table(), text), encoding="utf-8")
