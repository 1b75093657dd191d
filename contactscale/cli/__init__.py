"""The ``contactscale`` command. Each command is the function ``command`` of one file here."""

import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from contactscale import __version__
from contactscale.cli.output import RecordingGroup, guarded
from contactscale.core.parallel import reduce_garbage_collection

COMMANDS = (
    *("demo", "inspect", "ingest", "areas", "basins", "fit", "compare", "scaling"),
    *("threshold", "sir", "commuting", "travel", "reproduce"),
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"contactscale {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Do people in bigger places have more contacts, and what does that do to an epidemic?

    Start with: contactscale demo
    """


def build_app() -> typer.Typer:
    """The command with all its subcommands. Their files import heavy libraries only when run."""
    app = typer.Typer(
        name="contactscale",
        context_settings={"max_content_width": 110},
        cls=RecordingGroup,
        callback=_about,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in COMMANDS:
        app.command(name)(guarded(importlib.import_module(f"{__name__}.{name}").command))
    return app


def main() -> None:
    """Run the command line."""
    # Idle BLAS threads otherwise spin for a tenth of a second, on the cores that parse.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    reduce_garbage_collection()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()()
    finally:
        gc.freeze()  # spares the interpreter a last collection, of everything
