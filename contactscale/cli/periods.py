"""``contactscale periods``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from contactscale.cli.options.areas import AREAS_HELP
from contactscale.cli.options.declare import option, without
from contactscale.cli.options.ingest import Inputs, Levels, PipelineOptions, Scope
from contactscale.cli.output import Output, command_line


def command(
    context: typer.Context,
    inputs: Inputs,
    *,
    by: Annotated[str, option("The calendar period (UTC).", "week|month|year")] = "month",
    cumulative: Annotated[
        bool,
        option(
            "Start every window with the first period: gamma against the window's length.",
            flag="--cumulative",
        ),
    ] = False,
    areas: Annotated[str, option(AREAS_HELP, "NAME|FILE")] = "us-metros",
    scope: Scope = "internal",
    levels: Levels = None,
    out: Annotated[
        Path | None, option("Write the table (CSV, JSON) and the figure here.", "DIR")
    ] = None,
    options: Annotated[PipelineOptions, without("ties", "bootstrap", "seed")],
) -> Output:
    """Tabulate gamma by week, month or year, or against the length of the window."""
    from contactscale.pipeline.api import with_provenance
    from contactscale.pipeline.periods import fit_periods

    keywords: dict[str, Any] = options.keywords() | {
        "bootstrap": 0,
        "areas": areas,
        "levels": levels,
    }
    result = fit_periods(inputs, by=by, cumulative=cumulative, scope=scope, **keywords)
    result = with_provenance(result, command=command_line(context))
    if out is None:
        return Output.from_result(result)
    from contactscale.report.export import save_periods

    save_periods(result, out)
    return Output.from_result(result, "", f"Saved the table and its figure in {out}")
