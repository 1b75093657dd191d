"""``contactscale scaling``."""

from pathlib import Path
from typing import Annotated

import typer

from contactscale.cli.output import Json, Output
from contactscale.core.files import check_folder, check_not_inputs
from contactscale.errors import InputError

Text = str | None


def command(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A row a place: CSV, Excel, Parquet...")
    ],
    x: Annotated[
        Text, typer.Option("--x", metavar="COL", help="The size.  [default: population]")
    ] = None,
    y: Annotated[Text, typer.Option("--y", metavar="COL", help="The quantity.")] = None,
    model: Annotated[
        str,
        typer.Option(metavar="ols|lognormal|gaussian|person", help="How y scatters about the law."),
    ] = "ols",
    free_delta: Annotated[
        bool,
        typer.Option(
            "--free-delta", help="Fit how the variance grows with the mean (lognormal, gaussian)."
        ),
    ] = False,
    x_table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the size from this second table.")
    ] = None,
    key: Annotated[
        Text, typer.Option(metavar="COL", help="Joins the two tables.  [default: the first column]")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COL=VALUE", help="Keep only these rows. May be repeated."),
    ] = None,
    bootstrap: Annotated[int, typer.Option(metavar="N", help="Resamples of the rows.")] = 199,
    seed: Annotated[int, typer.Option(metavar="N", help="Random seed of the bootstrap.")] = 0,
    encoding: Annotated[
        Text, typer.Option(metavar="NAME", help="Of text that is not UTF-8 or UTF-16.")
    ] = None,
    sheet: Annotated[
        Text, typer.Option(metavar="NAME", help="The sheet of TABLE, if it is a workbook.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the result, its rows and its figure.")
    ] = None,
    as_json: Json = False,
) -> Output:
    """Fit y ~ x^gamma to any table, and test it against gamma = 1.

    The models are least squares on logarithms, and those of Leitao et al. (2016).

    \b
    contactscale scaling cities.csv --y gdp --model lognormal --free-delta
    contactscale scaling wages.csv --y 2015 --x-table population.csv --x 2015
    """
    from contactscale.scaling.power_law.fitting import fit_scaling

    if out is not None:
        check_folder(out)
        check_not_inputs([out / "scaling.csv"], inputs=[table, x_table])
    law = fit_scaling(
        table,
        x=x,
        y=y,
        model=model,
        free_delta=free_delta,
        x_table=x_table,
        key=key,
        where=_conditions(where or []),
        bootstrap=bootstrap,
        rng=seed,
        encoding=encoding,
        sheet=sheet,
    )
    if out is None:
        return Output.of(law, as_json)
    from contactscale.report.plots import style

    law.save(out)
    ax = law.plot(style.offscreen_figure().subplots())
    for suffix in ("png", "svg", "pdf"):
        style.save_figure(ax, out / f"scaling.{suffix}")
    return Output.of(law, as_json, f"Saved scaling.json, .csv, .png, .svg and .pdf in {out}")


def _conditions(where: list[str]) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for condition in where:
        column, equals, value = condition.partition("=")
        if not (column and equals) or column in conditions:
            raise InputError(f"--where is {condition!r}; give COL=VALUE, once for each column.")
        conditions[column] = value
    return conditions
