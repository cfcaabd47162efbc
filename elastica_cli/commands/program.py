"""The group of subcommands, and the one place where errors become lines and exit codes."""

from __future__ import annotations

import traceback
from collections.abc import Sequence

import click

from elastica_cli import __version__
from elastica_cli.batch.jobs import describe_error
from elastica_cli.batch.output.console import Console
from elastica_cli.batch.runners.signals import Stopped
from elastica_cli.commands.addnoise import addnoise
from elastica_cli.commands.compare import compare
from elastica_cli.commands.deblur import deblur
from elastica_cli.commands.denoise import denoise
from elastica_cli.commands.energy import energy
from elastica_cli.commands.inpaint import inpaint
from elastica_cli.commands.options import examples
from elastica_cli.commands.presets import presets
from elastica_cli.errors import SettingsError


@click.group(
    commands=[denoise, deblur, inpaint, addnoise, energy, compare, presets],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=examples(
        "elastica denoise noisy.png -o clean.png",
        "elastica deblur shaken.jpg -o sharp.jpg",
        'eval "$(_ELASTICA_COMPLETE=bash_source elastica)"    # completion; also zsh and fish',
    ),
)
@click.version_option(__version__, "-V", "--version", message="elastica %(version)s")
def program() -> None:
    """Denoise, deblur and inpaint images with the color elastica model.

    Exit codes: 0 all done, 1 some file failed, 2 wrong usage or settings, 130 interrupted.
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    console = Console()
    try:
        return program.main(arguments, "elastica", standalone_mode=False, obj=console) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        hint = f" See `{error.ctx.command_path} --help`." if error.ctx else ""
        console.error(" ".join(error.format_message().split()) + hint)
        return 2
    except (Stopped, click.Abort) as stop:
        console.say("interrupted")
        return stop.exit_code if isinstance(stop, Stopped) else 130
    except Exception as error:
        console.error(describe_error(error), traceback.format_exc())
        return 2 if isinstance(error, SettingsError) else 1
