"""`elastica presets`."""

from __future__ import annotations

import click

from elastica_cli.batch.output.console import Console
from elastica_cli.commands.options import examples
from elastica_cli.commands.setting_options import complete_preset
from elastica_cli.files.presets import find_preset, read_preset, shipped_presets


@click.command(epilog=examples("elastica presets", "elastica presets photo > mine.yaml"))
@click.argument("name", required=False, shell_complete=complete_preset)
@click.make_pass_decorator(Console, ensure=True)
def presets(console: Console, name: str | None) -> None:
    """List the shipped presets, or print one.

    NAME may also be a file of your own, which is checked first.
    """
    if name is not None:
        for line in read_preset(find_preset(name)).text.splitlines():
            console.result(line.expandtabs())
        return
    shipped = shipped_presets()
    width = max(map(len, shipped), default=0)
    for shipped_name, path in shipped.items():
        console.result(f"{shipped_name:<{width}}  {read_preset(path).description}")
