"""What the results of all three stochastic models report, under the same names."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from contactscale.core.display import Block, Columns, Paragraph
from contactscale.core.formatting import format_interval
from contactscale.model.contact_scaling import HELD_FIXED, HeldFixed
from contactscale.model.eta_effect import describe_effect
from contactscale.model.stochastic.ensemble import mean_and_se, proportion_interval

_COMMON_NAMES = """attack_rate_people attack_rate_people_se attack_rate_places attack_rate_places_se
    large_outbreak_probability large_outbreak_probability_se
    large_outbreak_probability_interval""".split()

_COMPARED = {
    "attack_rate_people": "the share of people infected",
    "attack_rate_places": "the share of places reached",
    "large_outbreak_probability": "the chance of a large outbreak",
}


class Samples(NamedTuple):
    """Each run's outcomes, or None for those that were not recorded."""

    people_share: ArrayLike | None
    places_share: ArrayLike | None
    is_large: ArrayLike
    #: Each run's network, where runs on the same one may be correlated.
    networks: ArrayLike | None = None


class EnsembleOutcomes(ABC):
    """Mixin for a `Result` of repeated stochastic runs. Its errors are Monte Carlo errors."""

    @property
    @abstractmethod
    def _samples(self) -> Samples: ...

    @property
    @abstractmethod
    def _eta(self) -> float: ...

    @property
    def attack_rate_people(self) -> float | None:
        """The mean share of people ever infected; None under SIS, or if runs were stopped early."""
        return self._mean_and_se(self._samples.people_share)[0]

    @property
    def attack_rate_people_se(self) -> float | None:
        """The standard error of `attack_rate_people`."""
        return self._mean_and_se(self._samples.people_share)[1]

    @property
    def attack_rate_places(self) -> float | None:
        """The mean share of places with an infection; None where `attack_rate_people` is."""
        return self._mean_and_se(self._samples.places_share)[0]

    @property
    def attack_rate_places_se(self) -> float | None:
        """The standard error of `attack_rate_places`."""
        return self._mean_and_se(self._samples.places_share)[1]

    @property
    def large_outbreak_probability(self) -> float:
        """The share of runs that are large outbreaks, by the model's own rule."""
        return float(np.mean(np.asarray(self._samples.is_large)))

    @property
    def large_outbreak_probability_se(self) -> float:
        """The standard error of `large_outbreak_probability`."""
        return mean_and_se(self._samples.is_large, self._samples.networks)[1]

    @property
    def large_outbreak_probability_interval(self) -> tuple[float, float]:
        """The 95% Wilson interval of `large_outbreak_probability`."""
        return proportion_interval(self._samples.is_large, self._samples.networks)

    def _mean_and_se(self, values: ArrayLike | None) -> tuple[float | None, float | None]:
        return (None, None) if values is None else mean_and_se(values, self._samples.networks)

    def _common_estimates(self) -> dict[str, Any]:
        """Give the keys of `to_dict` that all three models share."""
        return {name: getattr(self, name) for name in _COMMON_NAMES}

    def _outcome_cells(self) -> dict[str, str]:
        """Give this result's column of the summary, by row. A model adds rows of its own."""
        samples, interval = self._samples, self.large_outbreak_probability_interval
        return {
            "Share of places reached": format_mean(*self._mean_and_se(samples.places_share)),
            "Share of people infected": format_mean(*self._mean_and_se(samples.people_share)),
            "Large outbreak probability": f"{self.large_outbreak_probability:.3g}",
            "  its 95% interval": format_interval(interval, ".2g"),
        }

    def _outcome_blocks(
        self,
        ends: Sequence[EnsembleOutcomes],
        unscaled: Mapping[HeldFixed, EnsembleOutcomes] | None,
    ) -> Iterator[Block]:
        """Tabulate the outcomes, beside those at the `ends` of eta's interval and at eta = 0.

        `unscaled` is None for a model that simulates no such comparison.
        """
        results = [self, *ends, *(unscaled or {}).values()]
        columns = [result._outcome_cells() for result in results]
        rows = [
            [label, *(column[label] or "-" for column in columns)]
            for label in columns[0]
            if any(column[label] for column in columns)
        ]
        header = ["", *(f"eta = {result._eta:.3g}" for result in results)]
        yield Columns(header if len(results) > 1 else (), rows)
        notes = ["Standard errors (in brackets) and the interval are Monte Carlo error only."]
        if ends:
            low, high = (f"{end._eta:.3g}" for end in ends)
            notes.append(
                f"{low} and {high} are the ends of eta's 95% interval: a difference beyond Monte "
                "Carlo error is the uncertainty in eta, which more runs do not reduce."
            )
        notes += [f"The last column is eta = 0 {HELD_FIXED[held]}." for held in unscaled or ()]
        yield Paragraph(" ".join(notes))
        if self._eta and unscaled is not None:
            yield Paragraph(self._describe_eta_effect(unscaled))

    def _describe_eta_effect(self, unscaled: Mapping[HeldFixed, EnsembleOutcomes]) -> str:
        """Say whether eta mattered, by the outcome that it changes most clearly."""
        if not unscaled:
            return "Whether eta matters here is not shown. To see, give --compare mean-r0."
        [(held, baseline)] = unscaled.items()
        changes = []
        for name, label in _COMPARED.items():
            values = getattr(self, name), getattr(baseline, name)
            if None not in values:
                errors = (getattr(result, f"{name}_se") for result in (self, baseline))
                changes.append((label, *values, held, 1.96 * math.hypot(*errors)))
        clearest = max(changes, key=lambda found: abs(found[1] - found[2]) / max(found[4], 1e-12))
        return describe_effect(*clearest)


def format_mean(mean: float | None, se: float | None, spec: str = ".3g") -> str:
    """Format a mean with its standard error, if it has one. A missing mean gives no text."""
    if mean is None or math.isnan(mean):
        return ""
    if se is None or math.isnan(se):
        return format(mean, spec)
    return f"{mean:{spec}} ({se:{',.0f' if se >= 10 else '.2g'}})"
