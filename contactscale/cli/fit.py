"""``contactscale fit``."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from contactscale.cli.options import ingest as shared
from contactscale.cli.options.areas import AreaSource
from contactscale.cli.options.declare import with_options
from contactscale.cli.output import Json, Output, typed_command

if TYPE_CHECKING:
    from contactscale.scaling.results import Fit

Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write fit.json, areas.csv and report.html here.")
]


@with_options(shared.estimating, shared.network, shared.areas_and_homes, shared.reading)
def command(
    context: typer.Context,
    inputs: shared.Inputs,
    areas: AreaSource = "us-metros",
    scope: Annotated[
        str,
        typer.Option(
            metavar="internal|all", help="Count the ties inside an area, or all of its users' ties."
        ),
    ] = "internal",
    levels: Annotated[
        str | None,
        typer.Option(metavar="country|region", help="Give each a level, under one common gamma."),
    ] = None,
    out: Out = None,
    store: shared.StoreDir = None,
    as_json: Json = False,
    **options: Any,
) -> Output:
    """Fit how contacts scale with population, from a dump of posts."""
    from contactscale.pipeline.api import check_output_folder, fit

    check_output_folder(out, inputs, areas, *options.values())
    result = fit(inputs, areas=areas, scope=scope, levels=levels, store=store, **options)
    return finish(result, context, out, as_json)


def finish(result: Fit, context: typer.Context, out: Path | None, as_json: bool) -> Output:
    """Record the command in a fit, save it, and say what it holds."""
    from contactscale.pipeline.api import save_fit, with_provenance

    result = with_provenance(result, command=typed_command(context))
    notes = []
    if out is not None:
        save_fit(result, out)
        notes = ["", f"Saved fit.json, areas.csv and report.html in {out}"]
        notes.append(f"Next: contactscale threshold --fit {shlex.quote(str(out))}")
    names = ("funnel", "records", "homes", "areas", "synthetic", "planted_gamma")
    keys = {name: result.provenance[name] for name in names if name in result.provenance}
    return Output.of(result, as_json, *notes, **keys)
