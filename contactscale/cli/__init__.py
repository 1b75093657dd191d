"""The ``contactscale`` command. Each subcommand is the function ``command`` of one file here.

``--help`` imports all these files, so they load no heavy library until they run: they reach the
public API through the lazy ``cs``, and import anything else that is heavy inside a function.
"""

import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from contactscale import __version__
from contactscale.cli.help import command_class
from contactscale.cli.output import RecordingGroup, typer_callback
from contactscale.cli.termination import interrupt_on_termination
from contactscale.core.caches import redirect_if_homeless
from contactscale.core.parallel import reduce_garbage_collection
from contactscale.core.preloading import preloading_in_background

COMMANDS = (
    "demo lab inspect ingest areas basins fit compare periods scaling threshold sir commuting "
    "travel reproduce"
).split()


def _print_version(requested: bool) -> None:
    if requested:
        typer.echo(f"contactscale {__version__}")
        raise typer.Exit


def _root_command(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Do people in bigger places have more contacts, and what does that do to an epidemic?"""


def build_app(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """Build the command, by default with all its subcommands."""
    app = typer.Typer(
        name="contactscale",
        context_settings={"max_content_width": 110, "help_option_names": ["-h", "--help"]},
        cls=RecordingGroup,
        callback=_root_command,
        no_args_is_help=True,
        epilog="Start with: contactscale demo --out demo",
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in commands:
        function = importlib.import_module(f"{__name__}.{name}").command
        app.command(name, cls=command_class(function))(typer_callback(name, function))
    return app


def main() -> None:
    """Run the command line."""
    # Idle BLAS threads otherwise spin for a tenth of a second, on the cores that parse.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    # Matplotlib would otherwise complain, and list the fonts anew, in every run.
    redirect_if_homeless("MPLCONFIGDIR")
    reduce_garbage_collection()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Declaring the other subcommands would only delay the one that runs.
    commands = [name for name in sys.argv[1:2] if name in COMMANDS] or COMMANDS
    try:
        with interrupt_on_termination(), preloading_in_background():
            build_app(commands)()
    finally:
        gc.freeze()  # skips the full garbage collection at exit
