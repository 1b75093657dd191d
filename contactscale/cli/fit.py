"""``contactscale fit``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import contactscale as cs
from contactscale.cli.next_steps import after_fit, again_with_out
from contactscale.cli.options.areas import AREAS_HELP
from contactscale.cli.options.declare import Text, option, refuse
from contactscale.cli.options.ingest import INPUTS_HELP, Levels, PipelineOptions, Scope
from contactscale.cli.output import Output, command_line, was_typed
from contactscale.core.display import to_text
from contactscale.core.formatting import fit_warnings

Out = Annotated[
    Path | None, option("Save the fit, its report, figure, methods and table here.", "DIR")
]
Details = Annotated[bool, option("Also print every estimate and check.", flag="--details")]

#: The parts of a fit's provenance that ``--json`` prints.
_PRINTED = "funnel records homes areas synthetic planted_gamma join home_sources exclusions".split()
#: The options of a dump that a table of areas has no use for.
_DUMP_OPTIONS = (
    "store ties start end retweets min_mentions majority min_posts places snap_km date_order "
    "profiles homes strict memory workers scheduler exclude_users max_posts_per_day max_degree"
).split()


def command(
    context: typer.Context,
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="INPUT...", help=INPUTS_HELP)
    ] = None,
    *,
    table: Annotated[
        Text,
        option(
            "Fit this table, with a row for each area, in place of a dump. --column names its "
            "population, users, degree_internal, degree_all and area_id, and --areas adds "
            "positions and a map.",
            "FILE",
        ),
    ] = None,
    areas: Annotated[str, option(AREAS_HELP, "NAME|FILE")] = "us-metros",
    scope: Scope = "internal",
    levels: Levels = None,
    out: Out = None,
    details: Details = False,
    options: PipelineOptions,
) -> Output:
    """Fit how contacts scale with population, from a dump of posts or a table of areas."""
    from contactscale.pipeline.api import with_provenance

    has_users = bool(inputs or (table is None and options.ties and options.homes))
    if has_users == (table is not None):
        raise cs.InputError(
            "Give a dump as INPUT, or a table with a row for each area as --table FILE"
            + (", and not both." if inputs else ", or both --ties and --homes.")
        )
    keywords = options.keywords()
    if table is None:
        result = cs.fit(inputs or None, areas=areas, scope=scope, levels=levels, **keywords)
    else:
        result = _fit_table(context, table, areas, options, scope=scope, levels=levels)
    result = with_provenance(result, command=command_line(context))
    if out is not None:
        cs.report.save_result(result, out)
    return describe(result, context, out, details)


def _fit_table(
    context: typer.Context, table: str, areas: str, options: PipelineOptions, **regression: Any
) -> cs.scaling.Fit:
    """Fit ``--table``, and refuse the options that it would ignore."""
    from contactscale.pipeline.table_fit import fit_table_file

    typed = {name for name in context.params if was_typed(context, name)}
    of_dump = {name: name in typed for name in _DUMP_OPTIONS}
    refuse("to --table, whose ties are already counted", **of_dump)
    if "areas" not in typed:
        of_rows = {"within", "min_population", "decimal", "drop_subtotals", "population_error"}
        of_polygons = options.area_options.given().keys() - of_rows
        refuse("to --table without --areas", **dict.fromkeys(sorted(of_polygons), True))
    keywords = options.keywords()
    names = "columns", "encoding", "estimator", "min_users", "bootstrap", "rng"
    return fit_table_file(
        table,
        areas=areas if "areas" in typed else None,
        area_options=options.area_options.keywords(),
        **{name: keywords[name] for name in names},
        **regression,
    )


def describe(
    result: cs.scaling.Fit, context: typer.Context, out: Path | None, details: bool
) -> Output:
    """Give the output of a fit that was saved in `out`, if anywhere."""
    from contactscale.scaling.results.details import describe_details
    from contactscale.scaling.results.summary import MAX_LINES

    keys = {name: result.provenance[name] for name in _PRINTED if name in result.provenance}
    notes = ["", to_text(describe_details(result)), ""] if details else []
    saved = "Nothing was saved." if out is None else f"Saved in {out}: open report.html."
    notes.append(saved if details else f"{saved} --details prints every estimate and check.")
    output = Output.from_result(result, *notes, **keys)
    output.next_step = again_with_out(context) if out is None else after_fit(result, out)
    if not details:
        room = MAX_LINES - len(f"{output.text}\n{output.next_step}".splitlines())
        output.lay_out_warnings = lambda found: fit_warnings(
            result._shown(found), room, "--details"
        )
    return output
