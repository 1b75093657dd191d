"""What the runs of the travel model add up to."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from contactscale.core import checks
from contactscale.core.files import to_builtin
from contactscale.core.results import Result
from contactscale.errors import InputError
from contactscale.model.contact_scaling import HELD_FIXED, ContactScaling, HeldFixed
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.stochastic.ensemble import mean_and_se, proportion_interval
from contactscale.model.travel.disease import Disease
from contactscale.model.travel.mobility import Travel
from contactscale.model.travel.tasks import Outbreak, most_cases, residents

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """What `simulate` found. The size of an outbreak is the share of people infected.

    Attributes
    ----------
    scaling : ContactScaling
        The contact rule in force: that of `disease`, except in a comparison.
    without_scaling : dict
        With `compare`: the result for eta = 0, under the name of what was held fixed.
    at_eta_interval : tuple
        With `compare` and a fit: the results, for survival only, at the ends of eta's interval.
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

    _figure = "travel.plot_travel"

    @property
    def survival_probability(self) -> float:
        """The share of runs that infect more than `large_share` of all people."""
        return float(self._is_large.mean())

    @property
    def survival_probability_se(self) -> float:
        """Its standard error, which over several networks includes their differences."""
        return mean_and_se(self._is_large, self._network)[1]

    @property
    def survival_probability_interval(self) -> tuple[float, float]:
        """Its 95% Wilson interval, which over several networks includes their differences."""
        return proportion_interval(self._is_large, self._network)

    @property
    def sizes(self) -> Floats:
        """Each run's size."""
        self._check_complete("sizes")
        return self._cases / self._people[self._network]

    @property
    def mean_large_size(self) -> float:
        """The mean size of the large outbreaks; NaN if there are none, or they were stopped."""
        return self._large_size[0]

    @property
    def mean_large_size_se(self) -> float:
        """Its standard error."""
        return self._large_size[1]

    @property
    def mean_peak_step(self) -> float:
        """The step with the most new cases, averaged over the large outbreaks."""
        return self._large_peak[0]

    @property
    def mean_peak_step_se(self) -> float:
        """Its standard error."""
        return self._large_peak[1]

    @property
    def mean_r0(self) -> float:
        """The local R0 of the average person."""
        rates = [self.scaling.mean_rate(residents(each)) for each in self.networks]
        return float(np.mean(rates)) * self.disease.infectious_period

    def size_distribution(self, bins: int = 40) -> pd.DataFrame:
        """The runs by size, in equal bins up to the largest: ``low, high, runs, probability``."""
        import pandas as pd

        counts, edges = np.histogram(self.sizes, checks.count("bins", bins), (0, self.sizes.max()))
        return pd.DataFrame(
            {
                "low": edges[:-1],
                "high": edges[1:],
                "runs": counts,
                "probability": counts / self._count,
            }
        )

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run. `duration` ends as the last case recovers. A stopped run has blanks."""
        import pandas as pd

        figures = pd.DataFrame(
            {
                "people_infected": self._cases,
                "infected_share": self._cases / self._people[self._network],
                "nodes_reached": [each.nodes_reached for each in self._outbreaks],
                "peak_step": [each.peak_step for each in self._outbreaks],
                "duration": [each.duration for each in self._outbreaks],
            }
        )
        if self.survival_only:
            whole = dict.fromkeys(figures.select_dtypes("integer"), "Int64")
            figures = figures.astype(whole)[~self._is_large]
        which = {"run": np.arange(self._count), "network": self._network, "large": self._is_large}
        return pd.DataFrame(which).join(figures)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """One row a run and step: ``new_infections``, and ``people_infected`` so far.

        A run's rows go from its first case, in step 0, to its last.
        """
        import pandas as pd

        self._check_complete("curves")
        series = [each.incidence for each in self._outbreaks]
        run = np.repeat(np.arange(self._count), [len(new) for new in series])
        table = pd.DataFrame({"run": run, "new_infections": np.concatenate(series, dtype=np.int64)})
        by_run = table.groupby("run")["new_infections"]
        table.insert(1, "step", by_run.cumcount())
        return table.assign(people_infected=by_run.cumsum())

    def mean_curves(self, *, large_only: bool = False) -> pd.DataFrame:
        """The curves averaged over all runs, or over the large ones, ended runs included."""
        import pandas as pd

        self._check_complete("curves")
        chosen = np.flatnonzero(self._is_large | (not large_only))
        series = [self._outbreaks[k].incidence for k in chosen]
        total = np.zeros(max(map(len, series), default=0))
        for new in series:
            total[: len(new)] += new
        mean = total / max(len(series), 1)
        return pd.DataFrame(
            {"step": np.arange(len(mean)), "new_infections": mean, "people_infected": mean.cumsum()}
        )

    def to_frame(self) -> pd.DataFrame:
        """One row a run."""
        return self.runs.copy()

    def to_dict(self) -> dict[str, Any]:
        return to_builtin(
            {
                **self._headline(),
                **self.scaling.to_dict(),
                "large_share": self.large_share,
                "runs": self._count,
                "networks": len(self.networks),
                "seed": self.seed,
                "infectious_period": self.disease.infectious_period,
                **asdict(self.travel),
                "characteristic_wait": self.travel.characteristic_wait,
                "mean_wait": self.travel.mean_wait,
                "mean_link_length": self._mean_link_length,
                "network": self.networks[0].to_dict(),
                "without_scaling": {k: v._headline() for k, v in self.without_scaling.items()},
                "at_eta_interval": [each._headline() for each in self.at_eta_interval],
            }
        )

    def _headline(self) -> dict[str, Any]:
        survival = [f"survival_probability{ending}" for ending in ("", "_se", "_interval")]
        large = ["mean_large_size", "mean_large_size_se", "mean_peak_step", "mean_peak_step_se"]
        names = [*survival, *large, "mean_r0"]
        figures = {name: getattr(self, name) for name in names}
        return {**figures, "large_runs": int(self._is_large.sum()), "eta": self.scaling.eta}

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

    def _describe(self) -> str:
        first, count, travel = self.networks[0], len(self.networks), self.travel
        where = "one network" if count == 1 else f"{count} networks"
        unit = "km" if first.space == "lonlat" else "of the torus's side"
        length = self._mean_link_length
        lines = [
            f"Survival probability: {self._outcome()}",
            f"{self._is_large.sum():,} of {self._count:,} runs infected more than "
            f"{100 * self.large_share:g}% of people, on {where} of {first.n_nodes:,} nodes and "
            f"{self._people[0]:,} people. Seed {self.seed}.",
            self._describe_disease(),
            f"People leave with probability {travel.leave_probability:g}, stay "
            f"{travel.mean_wait:.3g} steps on average (wait exponent {travel.wait_exponent:g}) and "
            f"go home with probability {travel.return_probability:g}."
            + (f" Mean link length: {length:,.4g} {unit}." if math.isfinite(length) else ""),
        ]
        lines += [
            f"With eta = 0 {HELD_FIXED[held]}: {twin._outcome()}"
            for held, twin in self.without_scaling.items()
        ]
        lines += [
            f"With eta = {end.scaling.eta:.3g}, an end of its interval: {end._outcome()}"
            for end in self.at_eta_interval
        ]
        return "\n".join(lines)

    def _describe_disease(self) -> str:
        mean = f"the average person's R0 is {self.mean_r0:.3g}."
        if self.scaling != self.disease.scaling:
            return f"A comparison at {self.scaling.describe_eta()}, where {mean}"
        return f"{self.disease!r}" + ("." if self.scaling.reference == "mean" else f"; {mean}")

    def _outcome(self) -> str:
        low, high = self.survival_probability_interval
        text = f"{self.survival_probability:.3g} (95% interval {low:.3g} to {high:.3g})"
        if math.isnan(self.mean_large_size):
            return text
        size, peak = (
            f"{mean:{form}}" + (f" (se {se:.2g})" if math.isfinite(se) else "")
            for (mean, se), form in ((self._large_size, ".3g"), (self._large_peak, ",.0f"))
        )
        return f"{text}\n  Large outbreaks infect a mean share of {size} and peak in step {peak}."

    def _check_complete(self, wanted: str) -> None:
        if self.survival_only:
            raise InputError(
                f"Large outbreaks were stopped early, so there are no {wanted}. Simulate again "
                "without survival_only."
            )

    @property
    def _count(self) -> int:
        return len(self._outbreaks)

    @cached_property
    def _network(self) -> NDArray[np.int64]:
        return np.arange(self._count) % len(self.networks)

    @cached_property
    def _people(self) -> NDArray[np.int64]:
        return np.array([int(residents(each).sum()) for each in self.networks])

    @cached_property
    def _cases(self) -> NDArray[np.int64]:
        return np.array([each.cases for each in self._outbreaks])

    @cached_property
    def _is_large(self) -> NDArray[np.bool_]:
        limits = np.array([most_cases(self.large_share, people) for people in self._people])
        return self._cases > limits[self._network]

    def _over_large(self, values: Any) -> tuple[float, float]:
        """The mean over the large outbreaks that ran to their end, and its standard error."""
        chosen = self._is_large & (not self.survival_only)
        return mean_and_se(np.asarray(values)[chosen], self._network[chosen])

    @cached_property
    def _large_size(self) -> tuple[float, float]:
        return self._over_large(self._cases / self._people[self._network])

    @cached_property
    def _large_peak(self) -> tuple[float, float]:
        return self._over_large([each.peak_step for each in self._outbreaks])

    @cached_property
    def _mean_link_length(self) -> float:
        if any(each.coordinates is None or not each.n_links for each in self.networks):
            return math.nan
        return float(np.mean([each.link_lengths().mean() for each in self.networks]))
