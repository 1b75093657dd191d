"""What ``contactscale commuting --out`` saves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contactscale.core.files import PathLike
from contactscale.core.warning_log import collect_warnings
from contactscale.model import commuting
from contactscale.model.commuting.time_series import SEED_CASES
from contactscale.report.export import blank, save_files
from contactscale.report.plots import style
from contactscale.report.plots.commuting import measure, plot_prevalence, plot_prevalence_map

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.geo.areas import Areas


def save_commuting(
    folder: PathLike,
    data: Mapping[str, Any],
    number: commuting.ReproductionNumber,
    outcome: commuting.Prevalence,
    crossing: commuting.CriticalContacts | None,
    areas: Areas | None,
    scenarios: Sequence[commuting.Prevalence],
) -> None:
    """Save `data` as JSON, the results' tables as CSV, and their figures as PNG and PDF.

    With `areas`, `outcome` is drawn as a map, and so is the mean field in each of `scenarios`.
    """
    groups = outcome.to_frame("group")
    tables: dict[str, pd.DataFrame | None] = {
        "r0-shares": number.to_frame(),
        "by-location": outcome.to_frame("location"),
        "by-home": outcome.to_frame("home"),
        "by-group": groups.join(outcome.commuters.to_frame()[["leave_rate", "return_rate"]]),
        "runs": outcome.runs if isinstance(outcome, commuting.Simulation) else None,
        "curves": None,
    }
    figures: dict[str, Axes | Figure | None] = {
        "r0-shares": number.plot(blank()),
        "critical-contacts": None if crossing is None else crossing.plot(blank()),
        "curves": None,
        "scenarios": None,
    }
    if (course := _course(outcome)) is not None:
        tables["curves"] = course.mean_curves().add_prefix("prevalence_").reset_index()
        figures["curves"] = course.plot(blank())
    if areas is None:
        figures["prevalence"] = plot_prevalence(outcome, ax=blank())
    else:
        figures["prevalence"] = plot_prevalence_map(outcome, areas, ax=blank())
        figures["scenarios"] = _side_by_side(scenarios, data["r0_by_scenario"], areas)
    save_files(folder, "commuting", data, tables, figures)


def _course(outcome: commuting.Prevalence) -> commuting.MeanField | commuting.Simulation | None:
    """The curves that lead to `outcome`. A stationary state gets them from the default start."""
    if isinstance(outcome, commuting.MeanField | commuting.Simulation):
        return outcome
    groups = outcome.commuters._groups
    if groups.size[groups.first[groups.residents.argmax()]] < SEED_CASES:
        return None
    with collect_warnings(silent=True):
        return commuting.mean_field(outcome.commuters, outcome.disease)


def _side_by_side(
    outcomes: Sequence[commuting.Prevalence], r0: Mapping[str, float], areas: Areas
) -> Figure:
    figure = style.offscreen_figure((4 * len(outcomes), 4.8))
    most = max(outcome.to_frame()[measure(outcome)[0]].max() for outcome in outcomes)
    for outcome, ax in zip(
        outcomes, figure.subplots(1, len(outcomes), squeeze=False)[0], strict=True
    ):
        scenario = outcome.disease.scenario
        plot_prevalence_map(outcome, areas, most=most, ax=ax)
        ax.set_title(f"{scenario}: R0 = {r0[scenario]:.3f}")
    return figure
