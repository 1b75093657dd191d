"""Results of repeated stochastic SIR runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.display import Block, Facts
from contactscale.core.files import to_builtin
from contactscale.core.formatting import format_number
from contactscale.core.results import Result
from contactscale.errors import InputError
from contactscale.model.contact_scaling import HeldFixed
from contactscale.model.sir.disease import (
    SIR,
    Network,
    describe_network,
    describe_stay,
    disease_keys,
    law_of,
)
from contactscale.model.stochastic.ensemble import mean_and_se, proportion_interval
from contactscale.model.stochastic.outcomes import EnsembleOutcomes, Samples

if TYPE_CHECKING:
    from contactscale.core.results import Axes

# The attributes that `Simulation.to_dict` reports under their own names.
_REPORTED = """attack_rate attack_rate_se infected_share infected_share_se invasion_probability
    invasion_probability_se invasion_probability_interval mobility transmissibility mean_r0 seed
    stopped_runs"""

#: The quantiles of `Simulation.quantile_curves`, by the suffix of their columns.
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_CURVES = ["infectious", "new_infections", "nodes_reached"]
# Quantiles are taken of this many values at a time: one long run would make all runs as long.
_MAX_CELLS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result, EnsembleOutcomes):
    """Results of repeated stochastic SIR runs, from `simulate`.

    As in every model it has `attack_rate_places`, `attack_rate_people` and
    `large_outbreak_probability`, which equal `attack_rate`, `infected_share` and
    `invasion_probability`.

    Attributes
    ----------
    network : Metapopulation or ScaleFreeLaw
        The network as given.
    disease : SIR
        The disease as given.
    mobility : float
        The probability of leaving, per person and step.
    transmissibility : float
        The bare transmissibility, lambda.
    mean_r0 : float
        The local R0, averaged over people.
    seed : int
        The seed that repeats these runs.
    settings : dict
        The seeding, the travel reduction, the stay, the last step and what counts as an invasion.
    runs : pandas.DataFrame
        One row a run: ``run, network, seed_node, nodes_reached, people_infected, duration,
        people``, and the shares ``attack_rate`` and ``infected_share``. ``still_infected`` is
        above 0 in a run that was stopped.
    arrivals : pandas.DataFrame or None
        One row a node: ``reach_probability`` and, over the runs that reached it, the mean step of
        its first infection, ``arrival_time``; each with its standard error. None when the runs are
        on several networks.
    curves : pandas.DataFrame or None
        If asked for, one row a run and step: ``infectious, new_infections, nodes_reached``.
    without_scaling : dict of str to Simulation
        With `compare`: the same runs with eta = 0, under the name of what was held fixed.
    warnings : tuple of str
        Caveats that go with the result.
    at_eta_interval : tuple of Simulation
        With a fit: the same runs, without curves, at the lower and upper end of eta's interval.
    """

    network: Network
    disease: SIR
    mobility: float
    transmissibility: float
    mean_r0: float
    seed: int
    settings: dict[str, Any]
    runs: pd.DataFrame
    arrivals: pd.DataFrame | None
    curves: pd.DataFrame | None
    without_scaling: dict[HeldFixed, Simulation] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    at_eta_interval: tuple[Simulation, ...] = ()

    _figure = "sir.plot_simulation"

    @property
    def attack_rate(self) -> float:
        """The mean share of nodes in which an infection happened: the paper's D/V."""
        return float(self.runs["attack_rate"].mean())

    @property
    def attack_rate_se(self) -> float:
        """The standard error of `attack_rate`, allowing for runs that share a network."""
        return self._standard_error(self.runs["attack_rate"])

    @property
    def infected_share(self) -> float:
        """The mean share of people ever infected, the first cases included."""
        return float(self.runs["infected_share"].mean())

    @property
    def infected_share_se(self) -> float:
        """The standard error of `infected_share`, allowing for runs that share a network."""
        return self._standard_error(self.runs["infected_share"])

    @property
    def invasion_probability(self) -> float:
        """The share of runs that reached over `invasion_share` of the nodes, and at least two."""
        return self.large_outbreak_probability

    @property
    def invasion_probability_se(self) -> float:
        """The standard error of `invasion_probability`, allowing for runs that share a network."""
        return self.large_outbreak_probability_se

    @property
    def invasion_probability_interval(self) -> tuple[float, float]:
        """The 95% Wilson interval of `invasion_probability`, allowing for shared networks."""
        return self.large_outbreak_probability_interval

    @property
    def large_outbreak_probability_interval(self) -> tuple[float, float]:
        """Its 95% Wilson interval, whose upper end takes every stopped run to become large."""
        is_large, networks = self._samples.is_large, self.runs["network"]
        low, high = proportion_interval(is_large, networks)
        return low, max(high, proportion_interval(self._is_undecided | is_large, networks)[1])

    @property
    def stopped_runs(self) -> int:
        """The number of runs that reached ``max_steps`` with people still infected."""
        return int((self.runs["still_infected"] > 0).sum())

    @property
    def _is_undecided(self) -> np.ndarray:
        """By run, whether it was stopped before it had either invaded or died out."""
        return (self.runs["still_infected"].to_numpy() > 0) & ~np.asarray(self._samples.is_large)

    @property
    def _samples(self) -> Samples:
        runs = self.runs
        is_wide = runs["attack_rate"] > self.settings["invasion_share"]
        is_invasion = is_wide & (runs["nodes_reached"] > 1)
        return Samples(runs["infected_share"], runs["attack_rate"], is_invasion, runs["network"])

    @property
    def _eta(self) -> float:
        return self.disease.scaling.eta

    def _standard_error(self, values: pd.Series) -> float:
        return mean_and_se(values, self.runs["network"])[1]

    def mean_curves(self) -> pd.DataFrame:
        """Average the epidemic curves over all runs, those that have ended included.

        Returns
        -------
        pandas.DataFrame
            One row a ``step``: ``infectious``, ``new_infections`` and ``nodes_reached``, and the
            standard error of each, with the suffix ``_se``.
        """
        curves = self._kept_curves()
        values = curves[_CURVES].astype(float)
        moments, n = {}, len(self.runs)
        for power in (1, 2):
            sums = (values**power).groupby(curves["step"]).sum()
            # A run that has ended has no cases, but keeps the nodes that it reached.
            final = self.runs["nodes_reached"].to_numpy(float) ** power
            ended = np.bincount(self.runs["duration"] + 1, final).cumsum()
            sums["nodes_reached"] += ended[: len(sums)]
            moments[power] = sums / n
        errors = np.sqrt((moments[2] - moments[1] ** 2).clip(lower=0) / (n - 1 or np.nan))
        return moments[1].join(errors.add_suffix("_se")).reset_index()

    def quantile_curves(self, *, large_only: bool = True) -> pd.DataFrame:
        """Give the median and quantiles of the epidemic curves, step by step.

        Parameters
        ----------
        large_only : bool
            Take only the runs that invade. If there are none, the table has no rows.

        Returns
        -------
        pandas.DataFrame
            One row a ``step``: ``infectious``, ``new_infections`` and ``nodes_reached``, each with
            the suffixes ``_q05``, ``_q25``, ``_median``, ``_q75`` and ``_q95``.
        """
        values, last = self._kept_curves()[_CURVES].to_numpy(), self.runs["duration"].to_numpy()
        first_row = np.cumsum(last + 1) - (last + 1)
        if large_only:
            is_large = np.asarray(self._samples.is_large)
            first_row, last = first_row[is_large], last[is_large]
        steps = np.arange(last.max(initial=-1) + 1)
        found = np.empty((len(steps), len(_CURVES), len(QUANTILES)))
        stride = _MAX_CELLS // (len(last) + 1) + 1
        for start in range(0, len(steps), stride):
            # A run that has ended stays at its last row: no cases, and the nodes that it reached.
            rows = first_row[:, None] + np.minimum(steps[start : start + stride], last[:, None])
            quantiles = np.quantile(values[rows], list(QUANTILES.values()), axis=0)
            found[start : start + stride] = quantiles.transpose(1, 2, 0)
        columns = [f"{curve}_{suffix}" for curve in _CURVES for suffix in QUANTILES]
        table = pd.DataFrame(found.reshape(len(steps), len(columns)), columns=columns)
        return table.rename_axis("step").reset_index()

    def _kept_curves(self) -> pd.DataFrame:
        if self.curves is None:
            raise InputError("This simulation kept no curves. Run it with curves=True.")
        return self.curves

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the runs.

        Returns
        -------
        pandas.DataFrame
            A copy of `runs`.
        """
        return self.runs.copy()

    def to_dict(self) -> dict[str, Any]:
        """Convert the summary statistics and settings to JSON's types.

        Returns
        -------
        dict
            The keys that ``contactscale sir --json`` prints.
        """
        return to_builtin(
            {
                **self._estimates(),
                "runs": len(self.runs),
                "networks": self.runs["network"].nunique(),
                **self.disease.scaling.to_dict(),
                **disease_keys(self.network, self.disease),
                **self.settings,
                "without_scaling": {k: v.to_dict() for k, v in self.without_scaling.items()},
                "network": (law_of(self.network) or self.network).to_dict(),
                "at_eta_interval": [end._estimates() for end in self.at_eta_interval],
                "warnings": self.warnings,
            }
        )

    def _estimates(self) -> dict[str, Any]:
        """Give the part of `to_dict` that is repeated at each end of eta's interval."""
        values = {name: getattr(self, name) for name in _REPORTED.split()}
        return {**values, **self._common_estimates(), **self._durations(), "eta": self._eta}

    def _durations(self) -> dict[str, float]:
        """Summarise the steps that the runs lasted. With no large outbreak, its median is NaN."""
        steps = self.runs["duration"]
        return {
            "mean_duration": steps.mean(),
            "median_duration": steps.median(),
            "median_large_duration": steps[np.asarray(self._samples.is_large)].median(),
            "max_duration": steps.max(),
        }

    @checks.suggest_keywords
    def plot(self, ax: Axes | None = None, *, show: str = "sizes") -> Axes:
        """Draw the outbreaks.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        show : {"sizes", "curves", "reach", "arrivals"}
            Outbreak sizes; the number infectious, or of nodes reached, in the large outbreaks; or
            a map of arrivals.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, show=show)

    def _describe_eta_effect(self, unscaled: Mapping[HeldFixed, Any]) -> str:
        effect = super()._describe_eta_effect(unscaled)
        if unscaled and any(case.stopped_runs for case in (self, *unscaled.values())):
            effect += f" That holds only up to step {self.settings['max_steps']:,}."
        return effect

    def _outcome_cells(self) -> dict[str, str]:
        cells, durations = super()._outcome_cells(), self._durations()
        shown = {
            "Steps of a large outbreak, median": durations["median_large_duration"],
            "Steps of the longest run": durations["max_duration"],
        }
        for label, steps in shown.items():
            is_cut_short = self.stopped_runs and steps == self.settings["max_steps"]
            cells[label] = (
                f"over {steps:,.0f}" if is_cut_short else format_number(steps, ",.0f", "")
            )
        if last := self.settings["max_steps"]:
            cells[f"Runs stopped at step {last:,}"] = f"{self.stopped_runs:,}"
        return {**cells, "Mean R0": f"{self.mean_r0:.3g}"}

    def _blocks(self) -> Iterator[Block]:
        networks, settings = self.runs["network"].nunique(), self.settings
        cases = settings["seed_cases"]
        seeding = f"{cases:,} infected in" if cases else f"{100 * settings['seed_share']:g}% of"
        if self.disease.immune and not cases:
            seeding += " the susceptibles of"
        origin = {
            None: "a random node of the least degree",
            "random": "a random node",
            "largest": "the largest node",
        }.get(settings["seed_node"], f"node {settings['seed_node']}")
        facts = {
            "Disease": repr(self.disease),
            "Network": describe_network(self.network, networks),
            **describe_stay(settings["stay"]),
            "Runs": f"{len(self.runs):,} at mobility {self.mobility:.3g}, seed {self.seed}",
            "Start": f"{seeding} {origin}",
            "Large": f"reaches over {100 * settings['invasion_share']:g}% of places: an invasion",
        }
        if settings["travel_reduction"]:
            nodes = settings["reduction_nodes"]
            trips = f"trips to or from {', '.join(map(str, nodes))}" if nodes else "all trips"
            facts["Control"] = (
                f"{100 * settings['travel_reduction']:g}% of {trips} are cancelled after "
                f"{settings['reduction_start']:,} steps"
            )
        yield from self._outcome_blocks(self.at_eta_interval, self.without_scaling)
        yield from ("", Facts(facts, indent=""))
