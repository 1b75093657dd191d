"""``contactscale compare``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from contactscale.cli.options.areas import AREAS_HELP
from contactscale.cli.options.declare import given, option
from contactscale.cli.options.ingest import INPUTS_HELP, PipelineOptions
from contactscale.cli.output import Output, command_line


def _repeated_option(flag: str, text: str, metavar: str, default: str) -> Any:
    return option(f"{text} May be repeated.", metavar, default=default, flag=flag)


def command(
    context: typer.Context,
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="INPUT...", help=INPUTS_HELP)
    ] = None,
    *,
    areas: Annotated[
        list[str] | None, _repeated_option("--areas", AREAS_HELP, "NAME|FILE", "both built-in sets")
    ] = None,
    regions: Annotated[
        list[str] | None,
        _repeated_option(
            "--region", "all, or what --within takes.", "PLACES", "all, US and Europe"
        ),
    ] = None,
    scopes: Annotated[
        list[str] | None, _repeated_option("--scope", "Which ties count.", "internal|all", "both")
    ] = None,
    by_country: Annotated[
        bool,
        option("Also fit each country, and all with country fixed effects.", flag="--by-country"),
    ] = False,
    out: Annotated[
        Path | None, option("Write the table (CSV, LaTeX, JSON) and figures here.", "DIR")
    ] = None,
    options: PipelineOptions,
) -> Output:
    """Tabulate gamma by areas, region and scope, in one pass."""
    from contactscale.pipeline.api import with_provenance
    from contactscale.pipeline.comparison import compare

    rows = given(areas=areas, regions=regions, scopes=scopes, by_country=by_country)
    result = compare(inputs or None, **rows, **options.keywords())
    result = with_provenance(result, command=command_line(context))
    if out is None:
        return Output.from_result(result)
    from contactscale.report.export import save_comparison

    save_comparison(result, out)
    return Output.from_result(result, f"Saved the table and its figures in {out}")
