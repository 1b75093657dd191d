"""``contactscale scaling``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

import contactscale as cs
from contactscale.cli.options.declare import OptionGroup, Text, option, parse_where
from contactscale.cli.output import Output

Table = Annotated[
    Path, typer.Argument(metavar="TABLE", help="A row a place: CSV, Excel, Parquet...")
]


@dataclass(frozen=True)
class ScalingOptions(OptionGroup):
    """The options of `scaling.fit_scaling`."""

    x: Annotated[Text, option("The size.", "COL", default="population")] = None
    y: Annotated[Text, option("The quantity.", "COL")] = None
    per_head: Annotated[
        bool, option("y is a rate: fit y ~ x^eta, and test against eta = 0.", flag="--per-head")
    ] = False
    model: Annotated[
        str, option("How y scatters about the law.", "ols|lognormal|gaussian|person")
    ] = "ols"
    free_delta: Annotated[
        bool,
        option(
            "Fit how the variance grows with the mean (lognormal, gaussian).", flag="--free-delta"
        ),
    ] = False
    x_table: Annotated[Path | None, option("Take the size from this second table.", "FILE")] = None
    key: Annotated[Text, option("Joins the two tables.", "COL", default="their ids or names")] = (
        None
    )
    x_key: Annotated[
        Text, option("That column in the second table, if named otherwise.", "COL")
    ] = None
    where: Annotated[
        list[str] | None,
        option("Keep only these rows, in either table. May be repeated.", "COL=VALUE"),
    ] = None
    drop_subtotals: Annotated[
        bool, option("Leave out the rows that sum other rows.", flag="--drop-subtotals")
    ] = False
    bootstrap: Annotated[int, option("Resamples of the rows.", "N")] = 199
    seed: Annotated[int, option("Random seed of the bootstrap.", "N")] = 0
    encoding: Annotated[Text, option("The encoding, if not UTF-8 or UTF-16.", "NAME")] = None
    decimal: Annotated[Text, option("The decimal mark, where a table leaves it open.", ".|,")] = (
        None
    )
    sheet: Annotated[Text, option("The sheet of TABLE, if it is a workbook.", "NAME")] = None


def command(
    table: Table,
    options: ScalingOptions,
    out: Annotated[Path | None, option("Save the result, its rows and its figure.", "DIR")] = None,
) -> Output:
    """Fit y ~ x^gamma to any table, and test it against gamma = 1.

    The models are least squares on logarithms, and those of Leitao et al. (2016).
    """
    keywords = options.keywords()
    keywords["where"] = parse_where("--where", options.where)
    law = cs.scaling.fit_scaling(table, **keywords)
    if out is None:
        return Output.from_result(law)
    from contactscale.report.export import save_scaling_law

    save_scaling_law(law, out)
    return Output.from_result(law, f"Saved scaling.json, .csv, .png, .svg and .pdf in {out}")
