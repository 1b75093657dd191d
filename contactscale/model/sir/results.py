"""Results of repeated stochastic SIR runs."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import to_builtin
from contactscale.core.formatting import format_count, format_interval
from contactscale.core.results import Result
from contactscale.errors import InputError
from contactscale.model.contact_scaling import HELD_FIXED, HeldFixed
from contactscale.model.sir.disease import SIR, Network, describe_network, law_of
from contactscale.model.stochastic.ensemble import mean_and_se, proportion_interval

if TYPE_CHECKING:
    from contactscale.core.results import Axes

# The attributes that `Simulation.to_dict` reports under their own names.
_REPORTED = """attack_rate attack_rate_se infected_share infected_share_se invasion_probability
    invasion_probability_se invasion_probability_interval mobility transmissibility mean_r0 seed"""


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """Results of repeated stochastic SIR runs, from `simulate`.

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
        The seeding, the travel reduction and what counts as an invasion.
    runs : pandas.DataFrame
        One row a run: ``run, network, seed_node, nodes_reached, people_infected, duration,
        people``, and the shares ``attack_rate`` and ``infected_share``.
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
        return float(self._is_invasion.mean())

    @property
    def invasion_probability_se(self) -> float:
        """The standard error of `invasion_probability`, allowing for runs that share a network."""
        return self._standard_error(self._is_invasion)

    @property
    def invasion_probability_interval(self) -> tuple[float, float]:
        """The 95% Wilson interval of `invasion_probability`, allowing for shared networks."""
        return proportion_interval(self._is_invasion, self.runs["network"])

    @property
    def _is_invasion(self) -> pd.Series:
        is_wide = self.runs["attack_rate"] > self.settings["invasion_share"]
        return is_wide & (self.runs["nodes_reached"] > 1)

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
        if self.curves is None:
            raise InputError("This simulation kept no curves. Run it with curves=True.")
        values = self.curves[["infectious", "new_infections", "nodes_reached"]].astype(float)
        moments, n = {}, len(self.runs)
        for power in (1, 2):
            sums = (values**power).groupby(self.curves["step"]).sum()
            # A run that has ended has no cases, but keeps the nodes that it reached.
            final = self.runs["nodes_reached"].to_numpy(float) ** power
            ended = np.bincount(self.runs["duration"] + 1, final).cumsum()
            sums["nodes_reached"] += ended[: len(sums)]
            moments[power] = sums / n
        errors = np.sqrt((moments[2] - moments[1] ** 2).clip(lower=0) / (n - 1 or np.nan))
        return moments[1].join(errors.add_suffix("_se")).reset_index()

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
                **{name: getattr(self, name) for name in _REPORTED.split()},
                "mean_duration": self.runs["duration"].mean(),
                "runs": len(self.runs),
                "networks": self.runs["network"].nunique(),
                **self.disease.scaling.to_dict(),
                "recovery": self.disease.recovery,
                **self.settings,
                "without_scaling": {k: v.to_dict() for k, v in self.without_scaling.items()},
                "network": (law_of(self.network) or self.network).to_dict(),
            }
        )

    @checks.suggest_keywords
    def plot(self, ax: Axes | None = None, *, show: str = "sizes") -> Axes:
        """Draw the outbreaks.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        show : {"sizes", "curves", "reach", "arrivals"}
            Outbreak sizes, the mean number infectious or of nodes reached, or a map of arrivals.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, show=show)

    def _describe(self) -> str:
        networks, settings = self.runs["network"].nunique(), self.settings
        cases = settings["seed_cases"]
        seeding = f"{cases:,} infected in" if cases else f"{100 * settings['seed_share']:g}% of"
        origin = {
            None: "a random node of the least degree",
            "random": "a random node",
            "largest": "the largest node",
        }.get(settings["seed_node"], f"node {settings['seed_node']}")
        interval = format_interval(self.invasion_probability_interval, ".3g")
        lines = [
            f"Share of nodes reached (attack rate): {self._format_mean('attack_rate')}",
            f"Share of people infected: {self._format_mean('infected_share')}",
            f"Probability of reaching over {100 * settings['invasion_share']:g}% of nodes: "
            f"{self.invasion_probability:.3g} (95% interval {interval})",
            f"{self.disease!r}; the average person's R0 is {self.mean_r0:.3g}.",
            f"{format_count(len(self.runs), 'run')} at mobility {self.mobility:.4g}, "
            f"seed {self.seed}, on {describe_network(self.network, networks)}.",
            f"Each starts with {seeding} {origin}.",
        ]
        if settings["travel_reduction"]:
            nodes = settings["reduction_nodes"]
            trips = f"trips to or from {', '.join(map(str, nodes))}" if nodes else "all trips"
            lines.append(
                f"{100 * settings['travel_reduction']:g}% of {trips} are cancelled after "
                f"{settings['reduction_start']:,} steps."
            )
        lines += [
            f"With eta = 0 {HELD_FIXED[held]} (R0 {baseline.mean_r0:.3g}): nodes reached "
            f"{baseline._format_mean('attack_rate')}, people infected "
            f"{baseline._format_mean('infected_share')}."
            for held, baseline in self.without_scaling.items()
        ]
        return "\n".join(lines)

    def _format_mean(self, column: str) -> str:
        """Format the mean of a column of `runs`, with its standard error if it has one."""
        mean, se = self.runs[column].mean(), self._standard_error(self.runs[column])
        return f"{mean:.4g} (standard error {se:.2g})" if np.isfinite(se) else f"{mean:.4g}"
