"""``contactscale compare``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from contactscale.cli.options import ingest as shared
from contactscale.cli.options.areas import AREAS_HELP
from contactscale.cli.options.declare import with_options
from contactscale.cli.output import Json, Output, typed_command
from contactscale.core.files import check_folder


def _repeated(name: str, metavar: str, about: str, default: str) -> Any:
    return typer.Option(
        name, metavar=metavar, help=f"{about} May be repeated.  [default: {default}]"
    )


@with_options(shared.estimating, shared.network, shared.areas_and_homes, shared.reading)
def command(
    context: typer.Context,
    inputs: shared.Inputs,
    areas: Annotated[
        list[str] | None, _repeated("--areas", "NAME|FILE", AREAS_HELP, "both built-in sets")
    ] = None,
    regions: Annotated[
        list[str] | None,
        _repeated("--region", "PLACES", "all, or what --within takes.", "all, US and Europe"),
    ] = None,
    scopes: Annotated[
        list[str] | None, _repeated("--scope", "internal|all", "Which ties count.", "both")
    ] = None,
    by_country: Annotated[
        bool,
        typer.Option("--by-country", help="Also fit each country, and all with a level for each."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the table (CSV, LaTeX, JSON) and figures here."),
    ] = None,
    store: shared.StoreDir = None,
    as_json: Json = False,
    **options: Any,
) -> Output:
    """Tabulate gamma by areas, region and scope, in one pass."""
    from contactscale.pipeline.api import compare, with_provenance

    if out is not None:
        check_folder(out)
    lists = {"areas": areas, "regions": regions, "scopes": scopes}
    options |= {name: value for name, value in lists.items() if value}
    result = compare(inputs, by_country=by_country, store=store, **options)
    result = with_provenance(result, command=typed_command(context))
    if out is None:
        return Output.of(result, as_json)
    from contactscale.report.plots.comparison import save_comparison

    save_comparison(result, out)
    return Output.of(result, as_json, f"Saved the table and its figures in {out}")
