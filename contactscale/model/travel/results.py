"""Statistics of repeated runs of the travel model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from contactscale.core import checks
from contactscale.core.display import Block, Facts
from contactscale.core.files import to_builtin
from contactscale.core.results import Result
from contactscale.errors import InputError
from contactscale.model.contact_scaling import ContactScaling, HeldFixed
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.stochastic.ensemble import mean_and_se
from contactscale.model.stochastic.outcomes import EnsembleOutcomes, Samples, format_mean
from contactscale.model.travel.disease import Disease
from contactscale.model.travel.mobility import Travel
from contactscale.model.travel.tasks import Outbreak, large_outbreak_threshold, rounded_population

if TYPE_CHECKING:
    import pandas as pd

    from contactscale.core.results import Axes

_ESTIMATES = """survival_probability survival_probability_se survival_probability_interval
mean_large_size mean_large_size_se mean_peak_step mean_peak_step_se mean_r0""".split()


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result, EnsembleOutcomes):
    """Results of repeated stochastic runs of the travel model, from `simulate`.

    The size of an outbreak is the share of all people who were infected. As in every model there
    are `attack_rate_people` and `attack_rate_places`, which are means over all runs, and
    `large_outbreak_probability`, which equals `survival_probability`.

    Attributes
    ----------
    networks : tuple of Metapopulation
        The runs take them in turn.
    disease : Disease
    travel : Travel
    scaling : ContactScaling
        The contact scaling that was simulated: that of `disease`, except in a comparison.
    large_share : float
        An outbreak is large if its size exceeds this.
    survival_only : bool
        Whether runs were stopped once they were large.
    seed : int
        Give it as `rng` to repeat the runs.
    without_scaling : dict of Simulation
        With `compare`: the result for eta = 0, under the name of what was held fixed.
    at_eta_interval : tuple of Simulation
        With a fit: the results, for survival only, at the ends of eta's interval.
    warnings : tuple of str
    seed_node : str or int or None
        The first case's home, as it was given.
    """

    networks: tuple[Metapopulation, ...]
    disease: Disease
    travel: Travel
    scaling: ContactScaling
    large_share: float
    survival_only: bool
    seed: int
    _outbreaks: tuple[Outbreak, ...]
    without_scaling: dict[HeldFixed, Simulation] = field(default_factory=dict)
    at_eta_interval: tuple[Simulation, ...] = ()
    warnings: tuple[str, ...] = ()
    seed_node: str | int | None = None

    _figure = "travel.plot_travel"

    @property
    def survival_probability(self) -> float:
        """The share of runs that infect more than `large_share` of all people."""
        return self.large_outbreak_probability

    @property
    def survival_probability_se(self) -> float:
        """The standard error of `survival_probability`, with any variation between networks."""
        return self.large_outbreak_probability_se

    @property
    def survival_probability_interval(self) -> tuple[float, float]:
        """The 95% Wilson interval of survival, with any variation between networks."""
        return self.large_outbreak_probability_interval

    @property
    def sizes(self) -> Floats:
        """The size of each run's outbreak."""
        self._require_full_runs("sizes")
        return self._sizes

    @property
    def mean_large_size(self) -> float:
        """The mean size of the large outbreaks; NaN if there are none, or they were stopped."""
        return self._large_size[0]

    @property
    def mean_large_size_se(self) -> float:
        """The standard error of `mean_large_size`."""
        return self._large_size[1]

    @property
    def mean_peak_step(self) -> float:
        """The step with the most new cases, averaged over the large outbreaks."""
        return self._large_peak[0]

    @property
    def mean_peak_step_se(self) -> float:
        """The standard error of `mean_peak_step`."""
        return self._large_peak[1]

    @property
    def mean_r0(self) -> float:
        """The local R0 of the average person."""
        rates = [self.scaling.mean_rate(rounded_population(each)) for each in self.networks]
        return float(np.mean(rates)) * self.disease.infectious_period

    def size_distribution(self, bins: int = 40) -> pd.DataFrame:
        """Count the runs by outbreak size.

        Parameters
        ----------
        bins : int
            The number of equal bins from 0 to the largest size.

        Returns
        -------
        pandas.DataFrame
            The columns ``low``, ``high``, ``runs`` and ``probability``.
        """
        import pandas as pd

        counts, edges = np.histogram(self.sizes, checks.count("bins", bins), (0, self.sizes.max()))
        table = pd.DataFrame({"low": edges[:-1], "high": edges[1:], "runs": counts})
        return table.assign(probability=counts / len(self._outbreaks))

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A table with one row per run.

        ``duration`` ends when the last case recovers. A run that was stopped early has blanks.
        """
        import pandas as pd

        columns = {
            "people_infected": self._cases,
            "infected_share": self._sizes,
            "nodes_reached": [each.nodes_reached for each in self._outbreaks],
            "peak_step": [each.peak_step for each in self._outbreaks],
            "duration": [each.duration for each in self._outbreaks],
        }
        outcomes = pd.DataFrame(columns)
        labels = {"run": outcomes.index, "network": self._network_index, "large": self._is_large}
        if self.survival_only:
            nullable = dict.fromkeys(outcomes.select_dtypes("integer"), "Int64")
            outcomes = outcomes.astype(nullable)[~self._is_large]
        return pd.DataFrame(labels).join(outcomes)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A table of ``new_infections`` and cumulative ``people_infected``, by run and step.

        A run's rows go from its first case, in step 0, to its last.
        """
        import pandas as pd

        self._require_full_runs("curves")
        series = [each.incidence for each in self._outbreaks]
        run = np.repeat(np.arange(len(series)), [len(new) for new in series])
        table = pd.DataFrame({"run": run, "new_infections": np.concatenate(series, dtype=np.int64)})
        by_run = table.groupby("run")["new_infections"]
        table.insert(1, "step", by_run.cumcount())
        return table.assign(people_infected=by_run.cumsum())

    def mean_curves(self, *, large_only: bool = False) -> pd.DataFrame:
        """Average the curves over runs. A run that has ended counts with no new infections.

        Parameters
        ----------
        large_only : bool
            Average over the large outbreaks alone.

        Returns
        -------
        pandas.DataFrame
            The columns ``step``, ``new_infections`` and ``people_infected``.
        """
        import pandas as pd

        self._require_full_runs("curves")
        selected = np.flatnonzero(self._is_large) if large_only else range(len(self._outbreaks))
        series = [self._outbreaks[k].incidence for k in selected]
        total = np.zeros(max(map(len, series), default=0))
        for new in series:
            total[: len(new)] += new
        mean = total / max(len(series), 1)
        return pd.DataFrame(
            {"step": np.arange(len(mean)), "new_infections": mean, "people_infected": mean.cumsum()}
        )

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the runs.

        Returns
        -------
        pandas.DataFrame
            A copy of `runs`.
        """
        return self.runs.copy()

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            The estimates, the model's parameters, and the estimates of any comparisons.
        """
        values = {
            **self._estimates(),
            **self.scaling.to_dict(),
            "large_share": self.large_share,
            "runs": len(self._outbreaks),
            "networks": len(self.networks),
            "seed": self.seed,
            "seed_node": self.seed_node,
            "infectious_period": self.disease.infectious_period,
            **asdict(self.travel),
            "characteristic_wait": self.travel.characteristic_wait,
            "mean_wait": self.travel.mean_wait,
            "mean_link_length": self._mean_link_length,
            "network": self.networks[0].to_dict(),
            "synthetic_network": self.networks[0].space == "torus",
            "without_scaling": {k: v._estimates() for k, v in self.without_scaling.items()},
            "at_eta_interval": [each._estimates() for each in self.at_eta_interval],
            "warnings": self.warnings,
        }
        return to_builtin(values)

    def _estimates(self) -> dict[str, Any]:
        """Give the part of `to_dict` that differs between a result and its comparisons."""
        values = {name: getattr(self, name) for name in _ESTIMATES} | self._common_estimates()
        return {**values, "large_runs": int(self._is_large.sum()), "eta": self.scaling.eta}

    @checks.suggest_keywords
    def plot(self, ax: Axes | None = None, *, show: str | None = None) -> Axes:
        """Draw the outbreaks, beside those at eta = 0 if they were compared.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        show : {"sizes", "incidence", "cumulative", "survival"}, optional
            The curves are means over the large outbreaks, or over all if none is large. The
            default is the sizes, or survival if runs were stopped early.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax, show=show)

    def _outcome_cells(self) -> dict[str, str]:
        return {
            **super()._outcome_cells(),
            "Size of large outbreaks": format_mean(*self._large_size),
            "Step of their peak": format_mean(*self._large_peak, ",.0f"),
            "Mean R0": f"{self.mean_r0:.3g}",
        }

    def _blocks(self) -> Iterator[Block]:
        first, count, travel = self.networks[0], len(self.networks), self.travel
        where = "one network" if count == 1 else f"{count} networks"
        is_comparison = self.scaling != self.disease.scaling
        comparison = f"a comparison at {self.scaling.describe_eta()}"
        start: dict[str | int | None, str] = {
            None: "a random person",
            "largest": "one person in the largest node",
        }
        facts = {
            "Disease": comparison if is_comparison else repr(self.disease),
            "Network": f"{where} of {first.n_nodes:,} nodes and {self._people[0]:,} people",
            "Travel": f"people leave with probability {travel.leave_probability:g}, stay "
            f"{travel.mean_wait:.3g} steps on average (wait exponent {travel.wait_exponent:g}) and "
            f"go home with probability {travel.return_probability:g}",
            "Runs": f"{len(self._outbreaks):,}, seed {self.seed}",
            "Start": start.get(self.seed_node, f"one person in node {self.seed_node}"),
            "Large": f"infects more than {100 * self.large_share:g}% of people: it survives",
        }
        if math.isfinite(length := self._mean_link_length):
            unit = "km" if first.space == "lonlat" else "of the torus's side"
            facts["Network"] += f"; mean link length {length:,.4g} {unit}"
        yield from self._outcome_blocks(self.at_eta_interval, self.without_scaling)
        yield from ("", Facts(facts, indent=""))

    @property
    def _eta(self) -> float:
        return self.scaling.eta

    @cached_property
    def _samples(self) -> Samples:
        if self.survival_only:
            return Samples(None, None, self._is_large, self._network_index)
        nodes = np.array([each.n_nodes for each in self.networks])[self._network_index]
        reached = np.array([each.nodes_reached for each in self._outbreaks])
        return Samples(self._sizes, reached / nodes, self._is_large, self._network_index)

    def _require_full_runs(self, wanted: str) -> None:
        if self.survival_only:
            raise InputError(
                f"Large outbreaks were stopped early, so there are no {wanted}. Simulate again "
                "without survival_only."
            )

    @cached_property
    def _network_index(self) -> NDArray[np.int64]:
        return np.arange(len(self._outbreaks)) % len(self.networks)

    @cached_property
    def _people(self) -> NDArray[np.int64]:
        """The total population of each network."""
        return np.array([int(rounded_population(each).sum()) for each in self.networks])

    @cached_property
    def _cases(self) -> NDArray[np.int64]:
        return np.array([each.cases for each in self._outbreaks])

    @property
    def _sizes(self) -> Floats:
        """`sizes`, including those of runs that were stopped early."""
        return self._cases / self._people[self._network_index]

    @cached_property
    def _is_large(self) -> NDArray[np.bool_]:
        thresholds = np.array([large_outbreak_threshold(self.large_share, n) for n in self._people])
        return self._cases > thresholds[self._network_index]

    def _mean_over_large(self, values: Any) -> tuple[float, float]:
        """Give the mean over the large outbreaks and its standard error; NaN if runs were cut."""
        if self.survival_only:
            return math.nan, math.nan
        return mean_and_se(np.asarray(values)[self._is_large], self._network_index[self._is_large])

    @cached_property
    def _large_size(self) -> tuple[float, float]:
        return self._mean_over_large(self._sizes)

    @cached_property
    def _large_peak(self) -> tuple[float, float]:
        return self._mean_over_large([each.peak_step for each in self._outbreaks])

    @cached_property
    def _mean_link_length(self) -> float:
        for each in self.networks:
            if each.coordinates is None or np.isnan(each.coordinates).any() or not each.n_links:
                return math.nan
        return float(np.mean([each.link_lengths().mean() for each in self.networks]))
