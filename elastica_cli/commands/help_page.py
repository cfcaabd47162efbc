"""Help pages: `-h` has the everyday options on one screen, and `--help` all of them in groups."""

from __future__ import annotations

from typing import Any

import click

from elastica_cli.settings import DECLARED

# By the options' first long names. A setting that is not here stands under its topic.
_GROUPS = {
    "Everyday": "output mask kernel max-blur blur gaussian poisson seed observed strength refine "
    "preset explain recursive overwrite help",
    "Noise": "",
    "Channels and pages": "",
    "Blur": "",
    "Gaps": "",
    "Files": "format depth quality strip axes max-pixels",
    "Records": "plot log no-log save-preset save-kernel reference json quiet verbose",
    "Batches": "skip-existing dry-run jobs tile scheduler",
}


class GroupedCommand(click.Command):
    """A command with those two pages."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.context_settings["help_option_names"] = ["--help"]
        click.help_option("-h", callback=self._show_brief_help, hidden=True)(self)

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        for title, rows in self._groups(context).items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=26)

    def _groups(self, context: click.Context) -> dict[str, list[tuple[str, str]]]:
        records = {
            next(name for name in option.opts if name.startswith("--"))[2:]: record
            for option in self.get_params(context)
            if isinstance(option, click.Option) and (record := option.get_help_record(context))
        }
        groups = {
            title: [records.pop(name) for name in names.split() if name in records]
            for title, names in _GROUPS.items()
        }
        for name, record in records.items():
            setting = DECLARED.get(name.replace("-", "_"))
            groups.setdefault(setting.topic if setting else "Other options", []).append(record)
        return groups

    def _show_brief_help(self, context: click.Context, _option: object, is_asked: bool) -> None:
        if not is_asked or context.resilient_parsing:
            return
        formatter = context.make_formatter()
        self.format_usage(context, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(self.get_short_help_str(formatter.width))
        *rows, _ = self._groups(context)["Everyday"]
        rows = [(flags, text.partition(". ")[0].removesuffix(".") + ".") for flags, text in rows]
        with formatter.section("Everyday"):
            formatter.write_dl([*rows, ("--help", "Show every option, and examples.")], col_max=26)
        click.echo(formatter.getvalue(), nl=False)
        context.exit()
