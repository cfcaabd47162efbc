"""Help pages whose options stand in groups, with the everyday ones first."""

from __future__ import annotations

import click

# By the options' first long names. Any other goes last.
_GROUPS = {
    "Everyday": "output mask kernel max-blur blur gaussian poisson seed observed strength refine "
    "preset explain recursive overwrite help",
    "Noise": "pages sigma noise outliers fireflies banding mosaic channel-order noise-model "
    "safeguard",
    "Blur": "amount roll",
    "Gaps": "invert-mask grow no-data holes-only bridges",
    "Files": "format depth quality strip axes max-pixels",
    "Records": "plot log no-log save-preset save-kernel reference json quiet verbose",
    "Batches": "skip-existing dry-run jobs tile scheduler",
    "The model, by hand": "model alpha beta eta chroma stencil boundary "
    "chosen-sigma chosen-strength",
    "The solver": "solver start tol stop-norm max-iter tau gamma1 gamma2 init",
}


class GroupedCommand(click.Command):
    """A command whose help has those groups."""

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            next(name for name in option.opts if name.startswith("--"))[2:]: record
            for option in self.get_params(context)
            if isinstance(option, click.Option) and (record := option.get_help_record(context))
        }
        groups = {
            title: [records.pop(name) for name in names.split() if name in records]
            for title, names in _GROUPS.items()
        }
        for title, rows in (groups | {"Other options": list(records.values())}).items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=26)
