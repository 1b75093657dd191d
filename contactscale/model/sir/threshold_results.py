"""The result of `simulate_threshold`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from contactscale.core.display import Block, Columns, Facts, Paragraph
from contactscale.core.files import to_builtin
from contactscale.core.formatting import format_interval, format_number
from contactscale.core.results import Result
from contactscale.model.contact_scaling import HELD_FIXED, HeldFixed
from contactscale.model.eta_effect import describe_effect
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.sir.disease import describe_network, describe_stay, max_mobility
from contactscale.model.sir.threshold import Interval, Threshold
from contactscale.model.sir.threshold_runs import REPLICATES
from contactscale.model.sir.threshold_search import Estimator

if TYPE_CHECKING:
    import pandas as pd

POINT_COLUMNS = (
    "case",
    "eta",
    "transmissibility",
    "mobility",
    "runs",
    "nodes_reached",
    "nodes_reached_se",
    "attack_rate",
    "attack_rate_se",
)
#: The predictions' short names, in the order in which they are shown.
PREDICTIONS = {"linearised": "Eq. 5", "unlinearised": "unlinearised", "spectral": "spectral"}


@dataclass(frozen=True)
class Case:
    """The simulated threshold of one disease: the given one, or one that it is compared with."""

    case: str
    eta: float
    mean_r0: float
    simulated_critical_mobility: float
    simulated_critical_mobility_interval: Interval | None
    estimator: Estimator | None


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedThreshold(Result):
    """The simulated invasion threshold beside the predicted ones, from `simulate_threshold`.

    Attributes
    ----------
    predicted : Threshold
        What `invasion_threshold` gives, with the network and the disease.
    predictions : dict of str to float
        The critical mobility by each method that applies. With a law, ``"spectral"`` is that of
        the first network drawn.
    simulated_critical_mobility : float
        Infinite (null in JSON) if there is no threshold.
    simulated_critical_mobility_interval : tuple of float or None
        Its 95% interval, of Monte Carlo error only. With a law, that includes the variation
        between networks.
    estimator : {"divergence", "crossover"} or None
        ``"crossover"`` means that the network has no sharp threshold.
    without_scaling : dict
        The simulated threshold with eta = 0, under what is held fixed: ``"transmissibility"`` or
        ``"mean_r0"``. It has `eta`, `mean_r0` and the three attributes above.
    at_eta_interval : tuple
        With a fit: the same at the ends of eta's interval, with the rest of the disease as stated.
    points : pandas.DataFrame
        The runs, nodes reached and attack rate at each mobility that was simulated, by ``case``.
        Runs that were added at a mobility have a row of their own.
    seed : int
        The seed that repeats the result.
    warnings : tuple of str
        Caveats that go with the result.
    max_steps : int or None
        The step at which runs were stopped, if any was set.
    stopped_runs : int
        How many runs still had infected people then.
    """

    predicted: Threshold
    predictions: dict[str, float]
    simulated_critical_mobility: float
    simulated_critical_mobility_interval: Interval | None
    estimator: Estimator | None
    without_scaling: dict[HeldFixed, Case]
    at_eta_interval: tuple[Case, ...]
    points: pd.DataFrame
    seed: int
    warnings: tuple[str, ...] = ()
    max_steps: int | None = None
    stopped_runs: int = 0

    _figure = "simulated_thresholds.plot_attack_rates"

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            The keys that ``contactscale threshold --simulate --json`` prints: all those of
            `Threshold.to_dict`, and the simulated ones.
        """
        simulated = {
            "simulated_critical_mobility": self.simulated_critical_mobility,
            "simulated_critical_mobility_interval": self.simulated_critical_mobility_interval,
            "simulated_estimator": self.estimator,  # "estimator" is that of the fit
            "predictions": self.predictions,
            "simulated_without_scaling": {k: asdict(v) for k, v in self.without_scaling.items()},
            "at_eta_interval": [asdict(end) for end in self.at_eta_interval],
            "runs": int(self.points["runs"].sum()),
            "max_steps": self.max_steps,
            "stopped_runs": self.stopped_runs,
            "seed": self.seed,
            "warnings": self.warnings,
        }
        return {**self.predicted.to_dict(), **to_builtin(simulated)}

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the simulated points.

        Returns
        -------
        pandas.DataFrame
            A copy of `points`.
        """
        return self.points.copy()

    def _blocks(self) -> Iterator[Block]:
        predicted, limit = self.predicted, max_mobility(self.predicted.network)

        def row(label: str, value: float, interval: Interval | None = None) -> tuple[str, ...]:
            shown = format_number(value if value < limit else math.inf, ".2e")
            return label, shown, format_interval(interval, ".2e") if interval else ""

        own = self.simulated_critical_mobility, self.simulated_critical_mobility_interval
        rows = [row("Simulated", *own)]
        draws = REPLICATES if isinstance(predicted.network, ScaleFreeLaw) else 1
        for method, name in PREDICTIONS.items():
            if method in self.predictions:
                which = ", on the first network" if method == "spectral" and draws > 1 else ""
                rows.append(row(f"Predicted: {name}{which}", self.predictions[method]))
        cases = [(f"{end.eta:.3g}, {end.case}'s interval", end) for end in self.at_eta_interval]
        cases += [(f"0 {HELD_FIXED[held]}", case) for held, case in self.without_scaling.items()]
        for label, case in cases:
            found = case.simulated_critical_mobility, case.simulated_critical_mobility_interval
            rows.append(row(f"Simulated: eta = {label}", *found))
        facts = {
            "Disease": repr(predicted.disease),
            "Mean R0": f"{predicted.mean_r0:.3g}",
            "Network": describe_network(predicted.network, draws),
            **describe_stay(predicted.stay),
        }
        if predicted.mobility and self.estimator:
            ratio = predicted.mobility / self.simulated_critical_mobility
            times = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.2g}"
            facts["Mobility"] = f"{predicted.mobility:.3g} is {times} times the simulated value"
        if runs := int(self.points["runs"].sum()):
            facts["Runs"] = f"{runs:,} at {len(self.points):,} points, seed {self.seed}"
        yield Columns(("", "critical mobility", "Monte Carlo error (95%)"), rows)
        if predicted.disease.scaling.eta:
            yield Paragraph(self._eta_effect)
        yield from ("", Facts(facts, indent=""))
        if predicted.places is not None:
            yield from ("", *predicted.places._findings())

    @property
    def _eta_effect(self) -> str:
        """Compare with eta = 0 by simulation, or else as predicted."""
        own = self.simulated_critical_mobility_interval
        for held, case in self.without_scaling.items():
            if own and (other := case.simulated_critical_mobility_interval):
                values = self.simulated_critical_mobility, case.simulated_critical_mobility
                noise = math.hypot(own[1] - own[0], other[1] - other[0]) / 2
                return describe_effect("the simulated threshold", *values, held, noise)
        return f"As predicted: {self.predicted._eta_effect}"
