"""What every command prints, and how it fails."""

from __future__ import annotations

import functools
import io
import shlex
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from contactscale.core.files import cannot_write, to_json
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError

if TYPE_CHECKING:
    from contactscale.core.results import Result

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[
    int | None, typer.Option(help="Random seed. Without it one is drawn, and reported.")
]
Workers = Annotated[int | None, typer.Option(help="How many cores to use.  [default: all]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]


class Output:
    """What a command returns: `text` for people, or `data` under ``--json``."""

    def __init__(self, text: str, data: dict[str, Any], as_json: bool) -> None:
        self.text, self.data, self.as_json = text, data, as_json

    @classmethod
    def of(cls, result: Result, as_json: bool, *notes: str, **keys: Any) -> Output:
        """A result's summary followed by `notes`, or its figures with more `keys`."""
        data = {**result.to_dict(), "warnings": list(result.warnings), **keys}
        return cls("\n".join([result._describe(), *notes]), data, as_json)


class RecordingGroup(TyperGroup):
    """Keeps the arguments as they were typed, for `typed_command`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["typed"] = list(args)
        return super().parse_args(ctx, args)


def typed_command(context: typer.Context) -> str:
    """The command that is running, as a result records it."""
    from contactscale.ingest.io.sources import without_secrets

    return shlex.join(["contactscale", *map(without_secrets, context.meta["typed"])])


def guarded(command: Callable[..., Output]) -> Callable[..., None]:
    """Give a command progress bars, warnings on stderr and in its JSON, and exit 2 on bad input."""

    @functools.wraps(command)
    def run(*args: Any, **options: Any) -> None:
        from contactscale.report.progress_bars import show_progress

        with collect_warnings(silent=True) as caught, warnings.catch_warnings(), show_progress():
            warnings.simplefilter("ignore", DeprecationWarning)
            try:
                output = command(*args, **options)
            except InputError as error:
                _fail(error, caught)
        caveats = list(dict.fromkeys([*output.data.get("warnings", ()), *caught]))
        text = to_json({**output.data, "warnings": caveats}) if output.as_json else output.text
        try:
            typer.echo(text)
        except BrokenPipeError:
            raise  # typer ends quietly, as after `| head`
        except OSError as error:
            sys.stdout = io.StringIO()  # or Python tries the same write again as it exits
            _fail(cannot_write("the standard output", error), caveats)
        _print_warnings(caveats)

    return run


def _fail(error: InputError, caveats: list[str]) -> NoReturn:
    _print_warnings(caveats)
    typer.echo(f"Error: {error}", err=True)
    raise typer.Exit(2) from None


def _print_warnings(caveats: list[str]) -> None:
    for message in caveats:
        typer.echo(f"Warning: {message}", err=True)
