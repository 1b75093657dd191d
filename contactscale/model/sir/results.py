"""What an ensemble of outbreaks came to."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contactscale.core import checks
from contactscale.core.files import to_builtin
from contactscale.core.results import Result
from contactscale.errors import InputError
from contactscale.model.contact_scaling import HELD_FIXED, HeldFixed
from contactscale.model.sir.disease import SIR, Network, describe_network, law_of
from contactscale.model.stochastic.ensemble import mean_and_se, proportion_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """What `simulate` found.

    Attributes
    ----------
    runs : DataFrame
        One row a run: ``run, network, seed_node, nodes_reached, people_infected, duration``, and
        the shares ``attack_rate`` and ``infected_share``.
    arrivals : DataFrame or None
        One row a node: ``reach_probability`` and, over the runs that reached it, the mean step of
        its first infection, ``arrival_time``; each with its standard error. None when the runs are
        on several networks.
    curves : DataFrame or None
        If asked for, one row a run and step: ``infectious, new_infections, nodes_reached``.
    settings : dict
        The seeding, the travel reduction and what counts as an invasion.
    without_scaling : dict
        With `compare`: the same runs with eta = 0, under the name of what was held fixed.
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
        """Its standard error, allowing for runs that share a network."""
        return self._se(self.runs["attack_rate"])

    @property
    def infected_share(self) -> float:
        """The mean share of people ever infected, the first cases included."""
        return float(self.runs["infected_share"].mean())

    @property
    def infected_share_se(self) -> float:
        """Its standard error."""
        return self._se(self.runs["infected_share"])

    @property
    def invasion_probability(self) -> float:
        """The share of runs that reached more than `invasion_share` of the nodes, and two."""
        return float(self._invaded.mean())

    @property
    def invasion_probability_se(self) -> float:
        """Its standard error."""
        return self._se(self._invaded)

    @property
    def invasion_probability_interval(self) -> tuple[float, float]:
        """Its 95% Wilson interval, which over several networks includes their differences."""
        return proportion_interval(self._invaded, self.runs["network"])

    @property
    def _invaded(self) -> pd.Series:
        is_wide = self.runs["attack_rate"] > self.settings["invasion_share"]
        return is_wide & (self.runs["nodes_reached"] > 1)

    def _se(self, values: pd.Series) -> float:
        return mean_and_se(values, self.runs["network"])[1]

    def mean_curves(self) -> pd.DataFrame:
        """The curves averaged over all runs, ended ones included, with standard errors."""
        if self.curves is None:
            raise InputError("This simulation kept no curves. Run it with curves=True.")
        columns, n = ["infectious", "new_infections", "nodes_reached"], len(self.runs)
        values = self.curves[columns].astype(float)
        means = {}
        for power in (1, 2):
            sums = (values**power).groupby(self.curves["step"]).sum()
            final = self.runs["nodes_reached"].to_numpy(float) ** power
            ended = np.bincount(self.runs["duration"] + 1, final).cumsum()
            sums["nodes_reached"] += ended[: len(sums)]
            means[power] = sums / n
        errors = np.sqrt((means[2] - means[1] ** 2).clip(lower=0) / (n - 1 or np.nan))
        return means[1].join(errors.add_suffix("_se")).reset_index()

    def to_frame(self) -> pd.DataFrame:
        """One row a run."""
        return self.runs.copy()

    def to_dict(self) -> dict[str, Any]:
        measures = ("attack_rate", "infected_share", "invasion_probability")
        names = [
            *(f"{measure}{suffix}" for measure in measures for suffix in ("", "_se")),
            *("invasion_probability_interval", "mobility", "transmissibility", "mean_r0", "seed"),
        ]
        return to_builtin(
            {
                **{name: getattr(self, name) for name in names},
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
        show : {"sizes", "curves", "arrivals"}
            A histogram of outbreak sizes, the mean epidemic curves, or a map of arrival times.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, show=show)

    def _describe(self) -> str:
        networks, settings = self.runs["network"].nunique(), self.settings
        runs = "1 run" if len(self.runs) == 1 else f"{len(self.runs):,} runs"
        cases = settings["seed_cases"]
        first = f"{cases:,} infected in" if cases else f"{100 * settings['seed_share']:g}% of"
        where = {
            None: "a random node of the least degree",
            "random": "a random node",
            "largest": "the largest node",
        }.get(settings["seed_node"], f"node {settings['seed_node']}")
        lines = [
            "Share of nodes reached (attack rate): "
            + _with_se(self.attack_rate, self.attack_rate_se),
            f"Share of people infected: {_with_se(self.infected_share, self.infected_share_se)}",
            f"Probability of reaching over {100 * settings['invasion_share']:g}% of nodes: "
            f"{self.invasion_probability:.3g} "
            + "(95% interval {:.3g} to {:.3g})".format(*self.invasion_probability_interval),
            f"{self.disease!r}; the average person's R0 is {self.mean_r0:.3g}.",
            f"{runs} at mobility {self.mobility:.4g}, seed {self.seed}, on "
            f"{describe_network(self.network, networks)}.",
            f"Each starts with {first} {where}.",
        ]
        if settings["travel_reduction"]:
            nodes = settings["reduction_nodes"]
            trips = f"trips to or from {', '.join(map(str, nodes))}" if nodes else "all trips"
            lines.append(
                f"{100 * settings['travel_reduction']:g}% of {trips} are cancelled after "
                f"{settings['reduction_start']:,} steps."
            )
        lines += [
            f"With eta = 0 {HELD_FIXED[held]} (R0 {twin.mean_r0:.3g}): nodes reached "
            f"{_with_se(twin.attack_rate, twin.attack_rate_se)}, people infected "
            f"{_with_se(twin.infected_share, twin.infected_share_se)}."
            for held, twin in self.without_scaling.items()
        ]
        return "\n".join(lines)


def _with_se(value: float, se: float) -> str:
    return f"{value:.4g}" + (f" (standard error {se:.2g})" if np.isfinite(se) else "")
