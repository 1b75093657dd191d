"""What every command prints, and how it fails."""

from __future__ import annotations

import inspect
import io
import shlex
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from contactscale.cli.options.declare import flatten_groups, option
from contactscale.core.estimator_names import DEFAULT_ESTIMATOR
from contactscale.core.files import cannot_write, to_json
from contactscale.core.formatting import redact_url
from contactscale.core.progress import use_listener
from contactscale.core.saving.inputs import check_outputs
from contactscale.core.saving.names import RESULT_FILES
from contactscale.core.saving.provenance import running_command
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError

if TYPE_CHECKING:
    from contactscale.core.results import Result

Json = Annotated[bool, option("Print one JSON object and nothing else.", flag="--json")]


@dataclass
class Output:
    """What a command returns: `text` and then `next_step` for people, and `data` for JSON."""

    text: str
    data: dict[str, Any]
    then: Callable[[], None] | None = None  # runs once the output is printed
    next_step: str = ""
    #: Lays out the warnings for people, where they must fit beside the text.
    lay_out_warnings: Callable[[list[str]], list[str]] | None = None

    @classmethod
    def from_result(cls, result: Result, *notes: str, **keys: Any) -> Output:
        """Give a result's summary followed by `notes`, and its dict with further `keys`."""
        data = {**result.to_dict(), "warnings": list(result.warnings), **keys}
        return cls("\n".join([result._describe(), *notes]), data)


class RecordingGroup(TyperGroup):
    """Keeps the arguments as they were typed, for `command_line`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = list(args)
        return super().parse_args(ctx, args)


def command_line(context: typer.Context) -> str:
    """Return the running command without secrets, for a result's provenance."""
    return shlex.join(["contactscale", *map(redact_url, context.meta.get("arguments", ()))])


def was_typed(context: typer.Context, name: str) -> bool:
    """Tell whether an option was on the command line, even with its default value."""
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def typer_callback(name: str, command: Callable[..., Output]) -> Callable[..., None]:
    """Give a command ``--json``, progress bars, warnings on stderr, and exit 2 on bad input."""
    parameters, call = flatten_groups(command)

    def run(*, as_json: bool, context: typer.Context, **values: Any) -> None:
        from contactscale.report.progress_bars import show_progress

        printed: set[str] = set()
        if values.get("estimator") == DEFAULT_ESTIMATOR and not was_typed(context, "estimator"):
            values["estimator"] = DEFAULT_ESTIMATOR  # which typer has made a plain string

        def print_warnings(*messages: str) -> None:
            for message in messages:
                if message not in printed:
                    printed.add(message)
                    typer.echo(f"Warning: {message}", err=True)

        collector = collect_warnings(silent=True, announce=print_warnings)
        listener = use_listener(lambda finding: typer.echo(finding, err=True))
        with collector as caught, warnings.catch_warnings(), show_progress(), listener:
            warnings.simplefilter("ignore", DeprecationWarning)
            try:
                inputs = _list_inputs(values)
                _check_out(name, values.get("out"), inputs)
                with running_command(command_line(context), inputs):
                    output = call(values | {"context": context})
            except InputError as error:
                print_warnings(*caught)
                _exit_with_error(error)
        messages = list(dict.fromkeys([*output.data["warnings"], *caught]))
        text = "\n".join(filter(None, [output.text, output.next_step]))
        try:
            typer.echo(to_json({**output.data, "warnings": messages}) if as_json else text)
        except BrokenPipeError:
            raise  # typer ends quietly, as after `| head`
        except OSError as error:
            sys.stdout = io.StringIO()  # or Python tries the same write again as it exits
            print_warnings(*messages)
            _exit_with_error(cannot_write("the standard output", error))
        if output.lay_out_warnings and not as_json:
            for line in output.lay_out_warnings([m for m in messages if m not in printed]):
                typer.echo(line, err=True)
        else:
            print_warnings(*messages)
        if output.then is not None:
            output.then()

    by_keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [parameter for parameter in parameters if parameter.name != "context"]
    parameters.append(inspect.Parameter("context", by_keyword, annotation=typer.Context))
    parameters.append(inspect.Parameter("as_json", by_keyword, default=False, annotation=Json))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__doc__ = command.__doc__
    return run


def _list_inputs(values: dict[str, Any]) -> list[Any]:
    """List the options' values that may name a file to read."""
    inputs = [value for name, value in values.items() if name not in ("out", "fit", "store")]
    if values.get("fit") and values["fit"].is_file():  # a model may save in its fit's folder
        inputs.append(values["fit"])
    return inputs


def _check_out(command: str, out: Any, inputs: list[Any]) -> None:
    """Refuse, before any work, an ``--out`` that cannot be written or would replace an input."""
    if isinstance(out, list):
        for file in out:
            check_outputs(file.parent, (file.name,), inputs)
    elif out is not None:
        check_outputs(out, RESULT_FILES.get(command, ()), inputs)


def _exit_with_error(error: InputError) -> NoReturn:
    typer.echo(f"Error: {error}", err=True)
    raise typer.Exit(2) from None
