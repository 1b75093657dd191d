"""The one rule by which contact rates follow population, in every model."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contactscale.core import checks
from contactscale.core.warning_log import warn
from contactscale.errors import FitWarning, InputError, ModelWarning

HeldFixed = Literal["transmissibility", "mean_r0"]

#: Beyond this, in either sign, N^eta can overflow.
MAX_ETA = 5

#: The two ways to compare with eta = 0, and how a result words them.
HELD_FIXED: dict[HeldFixed, str] = {
    "transmissibility": "at fixed transmissibility",
    "mean_r0": "at matched mean R0",
}


class FittedEta(Protocol):
    """An eta that comes with its uncertainty, such as a `Fit`."""

    @property
    def eta(self) -> float: ...
    @property
    def eta_interval(self) -> tuple[float, float]: ...
    @property
    def verdict(self) -> str: ...


@dataclass(frozen=True)
class ContactScaling:
    """A rate that goes as N^eta: ``level * (N / reference)^eta`` in a place of N people.

    `level` is in the model's own unit, such as a transmissibility. With the default `reference`
    of one person it is the bare rate of Tizzoni et al. (2015). With ``"mean"`` the rate averages
    `level` over all people. Build one with `stated`.
    """

    level: float
    eta: float = 0.0
    reference: float | Literal["mean"] = 1.0
    eta_interval: tuple[float, float] | None = None
    verdict: str | None = None
    synthetic_fit: bool = field(default=False, compare=False)

    @classmethod
    def stated(
        cls,
        eta: float | FittedEta = 0.0,
        *,
        rate: float | None = None,
        r0: float | None = None,
        reference_population: float | None = None,
        default_rate: float,
        rate_per_r0: float,
        rate_name: str = "transmissibility",
    ) -> ContactScaling:
        """The rule as a user states it.

        Parameters
        ----------
        eta : float or Fit
            A fit brings its interval and its verdict along.
        rate, r0 : float, optional
            One or neither. `rate` is bare, and `r0` is the average over people; either holds at
            `reference_population` if that is given.
        default_rate : float
            The rate if neither is given.
        rate_per_r0 : float
            The rate at which the local R0 is 1, such as the recovery probability.
        rate_name : str
            What the model calls its rate, for messages.

        Examples
        --------
        >>> rule = ContactScaling.stated(
        ...     0.5, r0=2, reference_population=100, default_rate=0.35, rate_per_r0=0.3
        ... )
        >>> rule.rates([100, 400])
        array([0.6, 1.2])
        """
        if rate is not None and r0 is not None:
            raise InputError(
                f"Both {rate_name} and R0 are given, and each sets the other; give one."
            )
        reference: float | Literal["mean"] = 1.0 if r0 is None else "mean"
        if reference_population is not None:
            reference = checks.number("reference population", reference_population, least=1)
        if r0 is not None:
            level = checks.number("R0", r0, least=0, most=1e6) * rate_per_r0
        else:
            level = checks.number(rate_name, default_rate if rate is None else rate, least=0)
        fit: Any = eta if hasattr(eta, "eta") else None
        value = checks.number("eta", eta if fit is None else fit.eta, least=-MAX_ETA, most=MAX_ETA)
        if fit is None:
            return cls(level, value, reference)
        ends = () if fit.eta_interval is None else fit.eta_interval
        finite = [float(end) for end in ends if end is not None and math.isfinite(end)]
        interval = (min(finite), max(finite)) if len(finite) == 2 else None
        synthetic = bool(getattr(fit, "provenance", {}).get("synthetic"))
        return cls(level, value, reference, interval, fit.verdict and str(fit.verdict), synthetic)

    def rates(self, population: ArrayLike, count: ArrayLike | None = None) -> NDArray[np.float64]:
        """The rate in each place. `count` says how many places have each population (default 1)."""
        return self.bare(population, count) * np.asarray(population, dtype=np.float64) ** self.eta

    def bare(self, population: ArrayLike, count: ArrayLike | None = None) -> float:
        """The factor before N^eta among these places: the paper's lambda."""
        if self.reference == "mean":
            return self.level / _mean_power(population, count, self.eta)
        return self.level / self.reference**self.eta

    def mean_rate(self, population: ArrayLike, count: ArrayLike | None = None) -> float:
        """The rate of the average person."""
        return self.bare(population, count) * _mean_power(population, count, self.eta)

    def twin(
        self, held: HeldFixed, population: ArrayLike, count: ArrayLike | None = None
    ) -> ContactScaling:
        """The rule with eta = 0 that keeps the bare ``"transmissibility"`` or the ``"mean_r0"``."""
        level = (
            self.bare if checks.choice("held", held, HELD_FIXED) != "mean_r0" else self.mean_rate
        )
        return ContactScaling(level(population, count))

    def with_eta(self, eta: float) -> ContactScaling:
        """The rule with another eta, and no interval. What the user stated stays as stated."""
        return ContactScaling(self.level, eta, self.reference)

    def warn_if_unreliable(self) -> None:
        """Pass a fit's doubt on. Each model calls this while it gathers its result's warnings."""
        if self.verdict == "unreliable":
            warn(
                f"eta = {self.eta:.3g} comes from a fit whose verdict is 'unreliable', so what "
                "follows from it is too. See that fit's warnings.",
                FitWarning,
            )

    def warn_if_bare(self, population: ArrayLike) -> None:
        """Warn of a bare transmissibility among real cities, where N^eta is far from 1."""
        if (
            self.reference == 1
            and self.eta
            and self.level
            and np.mean(np.asarray(population)) > 10_000
        ):
            warn(
                "The transmissibility is bare, so N^eta multiplies it by "
                f"{self.mean_rate(population) / self.level:.3g} for the average person. For real "
                "places, state R0 instead (--r0).",
                ModelWarning,
            )

    def describe_eta(self) -> str:
        """Such as ``eta = 0.12 (95% interval 0.1 to 0.14; verdict: superlinear)``."""
        notes = [f"verdict: {self.verdict}"] if self.verdict else []
        if self.eta_interval:
            notes.insert(0, "95% interval {:.3g} to {:.3g}".format(*self.eta_interval))
        if self.synthetic_fit:
            notes.append("fitted to synthetic data")
        return f"eta = {self.eta:.3g}" + (f" ({'; '.join(notes)})" if notes else "")

    def to_dict(self) -> dict[str, Any]:
        """The keys that every model's JSON has."""
        interval = self.eta_interval and list(self.eta_interval)
        return {
            "eta": self.eta,
            "eta_interval": interval,
            "verdict": self.verdict,
            "synthetic_fit": self.synthetic_fit,
        }


def _mean_power(population: ArrayLike, count: ArrayLike | None, eta: float) -> float:
    """N^eta, averaged over people."""
    size = np.asarray(population, dtype=np.float64)
    people = size if count is None else size * np.asarray(count)
    return float(np.average(size**eta, weights=people))
