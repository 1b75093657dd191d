"""Results of repeated stochastic SIR runs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.display import Block, Facts
from contactscale.core.files import to_builtin
from contactscale.core.results import Result
from contactscale.errors import InputError
from contactscale.model.contact_scaling import HeldFixed
from contactscale.model.sir.disease import SIR, Network, describe_network, law_of
from contactscale.model.stochastic.ensemble import mean_and_se
from contactscale.model.stochastic.outcomes import EnsembleOutcomes, Samples

if TYPE_CHECKING:
    from contactscale.core.results import Axes

# The attributes that `Simulation.to_dict` reports under their own names.
_REPORTED = """attack_rate attack_rate_se infected_share infected_share_se invasion_probability
    invasion_probability_se invasion_probability_interval mobility transmissibility mean_r0 seed"""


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
                **self._estimates(),
                "runs": len(self.runs),
                "networks": self.runs["network"].nunique(),
                **self.disease.scaling.to_dict(),
                "recovery": self.disease.recovery,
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
        duration = self.runs["duration"].mean()
        return {**values, **self._common_estimates(), "mean_duration": duration, "eta": self._eta}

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

    def _outcome_cells(self) -> dict[str, str]:
        return {**super()._outcome_cells(), "Mean R0": f"{self.mean_r0:.3g}"}

    def _blocks(self) -> Iterator[Block]:
        networks, settings = self.runs["network"].nunique(), self.settings
        cases = settings["seed_cases"]
        seeding = f"{cases:,} infected in" if cases else f"{100 * settings['seed_share']:g}% of"
        origin = {
            None: "a random node of the least degree",
            "random": "a random node",
            "largest": "the largest node",
        }.get(settings["seed_node"], f"node {settings['seed_node']}")
        facts = {
            "Disease": repr(self.disease),
            "Network": describe_network(self.network, networks),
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
