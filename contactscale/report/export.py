"""The files that the commands write with ``--out``: JSON, tables, figures and methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# These packages export lazily, so a command loads only the model that it ran.
from contactscale import geo, model, scaling
from contactscale.core import checks
from contactscale.core.files import PathLike, to_builtin, write_text, write_versioned
from contactscale.core.results import Result
from contactscale.core.saving.names import RESULT_FILES
from contactscale.core.saving.provenance import run_record
from contactscale.core.saving.staging import saving
from contactscale.core.warning_log import collect_warnings
from contactscale.model import commuting
from contactscale.report.plots import herd_immunity, sir, style, travel
from contactscale.report.plots.labels import user_label
from contactscale.report.plots.style import offscreen_axes
from contactscale.report.writing.folder import METHODS_KEY, write_methods
from contactscale.tables.writing import write_csv


def save_result(result: Result, folder: PathLike) -> None:
    """Save all that the command's ``--out`` does: JSON, tables, figures and text for a paper.

    A fit and each model get their section of methods.md, a LaTeX table and references.bib. Several
    of them may share one folder.

    Parameters
    ----------
    result : Result
        A fit, a comparison, periods, a scaling law, a threshold, or the simulation of any model.
        For commuting, a reproduction number or a prevalence will do too.
    folder : path
        Where to save. No file of yours there is lost.
    """
    if isinstance(result, scaling.Fit):
        save_fit(result, folder)
    elif isinstance(result, scaling.Comparison):
        save_comparison(result, folder)
    elif isinstance(result, scaling.PeriodFits):
        save_periods(result, folder)
    elif isinstance(result, scaling.ScalingLaw):
        save_scaling_law(result, folder)
    else:
        _save_model_result(result, folder)


def _save_model_result(result: Any, folder: PathLike) -> None:
    from contactscale.model.commuting.r0 import summarise_commuting

    thresholds, of_commuters = model.Threshold | model.SimulatedThreshold, commuting.Prevalence
    kinds = thresholds | model.Simulation | model.travel.Simulation | of_commuters
    wanted = "the result of a fit, a comparison or a model"
    checks.instance("result", result, kinds | commuting.ReproductionNumber, wanted)
    data = {**result.to_dict(), "warnings": list(result.warnings)}
    if isinstance(result, model.Threshold):
        save_threshold(folder, data, result)
    elif isinstance(result, model.SimulatedThreshold):
        save_threshold(folder, data, result.predicted, result)
    elif isinstance(result, model.Simulation):
        save_simulation(folder, data, result)
    elif isinstance(result, model.travel.Simulation):
        save_travel(folder, data, result)
    else:
        commuters, disease = result.commuters, result.disease
        with collect_warnings(silent=True):
            r0 = commuting.reproduction_number(commuters, disease)
            solve = commuting.mean_field if disease.immunity else commuting.stationary_prevalence
            outcome = result if isinstance(result, of_commuters) else solve(commuters, disease)
            data = summarise_commuting(r0, outcome) | {"warnings": data["warnings"]}
        save_commuting(folder, data, r0, outcome, None, None, [])


def save_fit(fit: scaling.Fit, folder: PathLike) -> None:
    """Save fit.json, areas.csv, the report, the main figure, and the text and table for a paper."""
    from contactscale.report.html.page import write_report
    from contactscale.report.plots.scaling import save_fit_figure
    from contactscale.report.writing.fit import describe_fit, fit_table_in_latex

    with saving(folder, RESULT_FILES["fit"], [fit]) as stage:
        fit.save(stage)
        write_report(fit, stage / "report.html")
        save_fit_figure(fit, stage)
        write_text(stage / "fit.tex", fit_table_in_latex(fit))
        write_methods(stage, folder, "fit", describe_fit(fit).to_markdown())


def save_comparison(comparison: scaling.Comparison, folder: PathLike) -> None:
    """Save a comparison's tables, its forest plot, and the figure of each pooled fit."""
    from contactscale.report.plots.comparison import figure_size

    figures = {"comparison": comparison.plot(offscreen_axes(figure_size(comparison)))}
    area_sets = list(dict.fromkeys(areas for areas, _, _ in comparison.rows))
    for (areas, _, scope), fit in comparison.fits.items():
        if fit.levels:
            ax, number = fit.plot(offscreen_axes(), axes="paper"), area_sets.index(areas) + 1
            ax.set_title(f"{user_label(areas, f'Areas {number}')}, {scope} ties", fontsize="medium")
            figures[f"pooled-{number}-{scope}"] = ax
    with saving(folder, RESULT_FILES["compare"]) as stage:
        comparison.save(stage)
        for name, ax in figures.items():
            style.save_in_all_formats(ax, stage, name)


def save_periods(result: scaling.PeriodFits, folder: PathLike) -> None:
    """Save periods.json, periods.csv and the figure."""
    content = {**result.provenance, **result.to_dict()}
    with saving(folder, RESULT_FILES["periods"]) as stage:
        write_versioned(stage / "periods.json", "contactscale periods", 1, content)
        write_csv(result.to_frame(), stage / "periods.csv")
        style.save_in_all_formats(result.plot(offscreen_axes()), stage, "periods")


def save_scaling_law(law: scaling.ScalingLaw, folder: PathLike) -> None:
    """Save scaling.json, scaling.csv and the figure, also as SVG."""
    ax = law.plot(offscreen_axes())
    with saving(folder, RESULT_FILES["scaling"]) as stage:
        law.save(stage)
        style.save_in_all_formats(ax, stage, "scaling")
        style.save_figure(ax, stage / "scaling.svg")


def save_threshold(
    folder: PathLike,
    data: Mapping[str, Any],
    result: model.Threshold,
    simulated: model.SimulatedThreshold | None = None,
) -> None:
    """Save the output of ``contactscale threshold``, and of its ``--simulate``."""
    tables = {"": result.to_frame().replace(np.inf, np.nan), "points": None}
    figures: dict[str, Axes | Figure | None] = {"": result.plot(offscreen_axes())}
    if result.places is not None:
        tables["places"] = result.places.table
        figures["places"] = herd_immunity.draw_all_quantities(result.places)
        if herd_immunity.has_map(result.places):
            figures["map"] = herd_immunity.draw_all_maps(result.places)
    if simulated is not None:
        tables["points"] = simulated.to_frame()
        figures["attack-rates"] = simulated.plot(offscreen_axes((6.4, 5.0)))
    effect = (simulated or result)._eta_effect if data["eta"] else ""
    _save_outputs(folder, "threshold", data, tables, figures, effect, result.network)


def save_simulation(folder: PathLike, data: Mapping[str, Any], result: model.Simulation) -> None:
    """Save the output of ``contactscale sir``, with each figure that the result allows."""
    curves = None
    if result.curves is not None:
        large = result.quantile_curves().set_index("step").add_prefix("large_")
        # Once the large outbreaks have ended, they stay as they were at their last step.
        curves = result.mean_curves().join(large).ffill()
    tables = {"runs": result.runs, "arrivals": result.arrivals, "curves": curves}
    available = dict.fromkeys(["curves", "reach"], curves is not None)
    available |= {"sizes": True, "arrivals": sir.has_map(result)}
    figures = {
        show: result.plot(offscreen_axes(), show=show) if available[show] else None
        for show in get_args(sir.FigureName)
    }
    _save_outputs(folder, "sir", data, tables, figures, _eta_effect(result), result.network)


def save_travel(folder: PathLike, data: Mapping[str, Any], result: model.travel.Simulation) -> None:
    """Save the output of ``contactscale travel``. Runs stopped early have no sizes or curves."""
    tables = {"runs": result.to_frame(), "curves": None, "sizes": None}
    figures: dict[str, Axes | None] = dict.fromkeys(get_args(travel.FigureName))
    if not result.survival_only:
        large = result.mean_curves(large_only=True).set_index("step").add_prefix("large_")
        # Once the large outbreaks have ended, their incidence is 0 and their totals stay.
        ended = {"large_new_infections": 0} if len(large) else {}
        tables["curves"] = result.mean_curves().join(large).fillna(ended).ffill()
        tables["sizes"] = result.size_distribution()
    for show in ["survival"] if result.survival_only else get_args(travel.FigureName):
        figures[show] = result.plot(offscreen_axes(), show=show)
    _save_outputs(folder, "travel", data, tables, figures, _eta_effect(result), result.networks)


def _eta_effect(result: model.Simulation | model.travel.Simulation) -> str:
    """Say whether eta mattered, if that was simulated."""
    return result._describe_eta_effect(result.without_scaling) if result.without_scaling else ""


def save_commuting(
    folder: PathLike,
    data: Mapping[str, Any],
    r0: commuting.ReproductionNumber,
    outcome: commuting.Prevalence,
    critical: commuting.CriticalContacts | None,
    areas: geo.Areas | None,
    scenarios: Sequence[commuting.Prevalence],
) -> None:
    """Save the output of ``contactscale commuting``.

    With `areas`, `outcome` is drawn as a map, and so is the mean field in each of `scenarios`.
    """
    from contactscale.report.plots import commuting as plots

    series = _time_series(outcome)
    curves = None if series is None else series.mean_curves().add_prefix("prevalence_")
    rates = outcome.commuters.to_frame()[["leave_rate", "return_rate"]]
    tables = {
        "r0-shares": r0.to_frame(),
        "by-location": outcome.to_frame("location"),
        "by-home": outcome.to_frame("home"),
        "by-group": outcome.to_frame("group").join(rates),
        "runs": outcome.runs if isinstance(outcome, commuting.Simulation) else None,
        "curves": None if curves is None else curves.reset_index(),
    }
    figures: dict[str, Axes | Figure | None] = {
        name: None if result is None else result.plot(offscreen_axes())
        for name, result in (("r0-shares", r0), ("critical-contacts", critical), ("curves", series))
    }
    if areas is None:
        figures["prevalence"] = plots.plot_prevalence(outcome, ax=offscreen_axes())
        figures["scenarios"] = None
    else:
        figures["prevalence"] = plots.plot_prevalence_map(outcome, areas, ax=offscreen_axes())
        figures["scenarios"] = plots.draw_scenario_maps(scenarios, data["r0_by_scenario"], areas)
    effect = r0._eta_effect if data.get("eta") else ""
    _save_outputs(folder, "commuting", data, tables, figures, effect, r0.commuters)


def _time_series(result: commuting.Prevalence) -> commuting.MeanField | commuting.Simulation | None:
    """Give the curves that lead to `result`. A stationary state gets them by the mean field."""
    from contactscale.model.commuting.time_series import SEED_CASES

    if isinstance(result, commuting.MeanField | commuting.Simulation):
        return result
    # The default start puts its cases in the largest patch, which must have room for them.
    groups = result.commuters._groups
    if groups.size[groups.first[groups.residents.argmax()]] < SEED_CASES:
        return None
    with collect_warnings(silent=True):
        return commuting.mean_field(result.commuters, result.disease)


def _save_outputs(
    folder: PathLike,
    command: str,
    data: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame | None],
    figures: Mapping[str, Axes | Figure | None],
    eta_effect: str,
    network: Any,
) -> None:
    """Save `data` as COMMAND.json, and tables and figures as COMMAND-NAME.csv, .png and .pdf.

    None stands for a file that this run does not make.
    """

    def stem(name: str) -> str:
        return f"{command}-{name}" if name else command

    from contactscale.model.sweep_identity import fingerprint
    from contactscale.report.writing.models import describe_model, model_table_in_latex

    record = run_record()
    if record["command"] is None:  # in Python, the input is an object
        record["input_files"] = [{"name": "the network", "digest": fingerprint(network)}]
    data = to_builtin({**data, **record})
    section = describe_model(command, data, eta_effect).to_markdown()
    with saving(folder, RESULT_FILES[command]) as stage:
        write_methods(stage, folder, command, section)
        write_text(stage / f"{command}.tex", model_table_in_latex(command, data))
        write_versioned(
            stage / f"{command}.json", f"contactscale {command}", 1, data | {METHODS_KEY: section}
        )
        for name, table in tables.items():
            if table is not None:
                write_csv(table, stage / f"{stem(name)}.csv")
        for name, drawing in figures.items():
            if drawing is not None:
                _add_caveat(drawing, data)
                style.save_in_all_formats(drawing, stage, stem(name))


def _add_caveat(drawing: Axes | Figure, data: Mapping[str, Any]) -> None:
    """Title a figure whose eta is unreliable or synthetic: it gets shared without its warnings."""
    fit = "an unreliable fit" if data["verdict"] == "unreliable" else "a fit"
    source = f"{fit} to synthetic data" if data["synthetic_fit"] else fit
    if source != "a fit":
        drawing.figure.suptitle(rf"$\eta$ is from {source}", size="small", color=style.VERMILION)
