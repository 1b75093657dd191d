"""``contactscale fit``."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer

import contactscale as cs
from contactscale.cli.options.areas import AREAS_HELP
from contactscale.cli.options.declare import Text, option
from contactscale.cli.options.ingest import Inputs, PipelineOptions
from contactscale.cli.output import Output, command_line

Out = Annotated[Path | None, option("Write fit.json, areas.csv and report.html here.", "DIR")]


def command(
    context: typer.Context,
    inputs: Inputs,
    *,
    areas: Annotated[str, option(AREAS_HELP, "NAME|FILE")] = "us-metros",
    scope: Annotated[
        str, option("Count the ties inside an area, or all of its users' ties.", "internal|all")
    ] = "internal",
    levels: Annotated[
        Text, option("Add these fixed effects, under one common gamma.", "country|region")
    ] = None,
    out: Out = None,
    options: PipelineOptions,
) -> Output:
    """Fit how contacts scale with population, from a dump of posts."""
    from contactscale.pipeline.api import check_output_folder

    keywords = options.keywords()
    check_output_folder(out, inputs, areas, *keywords.values())
    result = cs.fit(inputs, areas=areas, scope=scope, levels=levels, **keywords)
    return save_and_describe(result, context, out)


def save_and_describe(result: cs.scaling.Fit, context: typer.Context, out: Path | None) -> Output:
    """Record the command line in a fit, save the fit, and return its summary."""
    from contactscale.pipeline.api import save_fit, with_provenance

    result = with_provenance(result, command=command_line(context))
    notes = []
    if out is not None:
        save_fit(result, out)
        notes = ["", f"Saved fit.json, areas.csv and report.html in {out}"]
        notes.append(f"Next: contactscale threshold --fit {shlex.quote(str(out))}")
    names = ("funnel", "records", "homes", "areas", "synthetic", "planted_gamma")
    keys = {name: result.provenance[name] for name in names if name in result.provenance}
    return Output.from_result(result, *notes, **keys)
