"""Contact rates that scale with population as N^eta, shared by all three models."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contactscale.core import checks
from contactscale.core.formatting import format_interval
from contactscale.core.warning_log import warn
from contactscale.errors import FitWarning, InputError, ModelWarning

HeldFixed = Literal["transmissibility", "mean_r0"]

#: Beyond this, in either sign, N^eta can overflow.
MAX_ETA = 5
# Published etas are under 0.25, and the estimates of gamma that data give are above this.
_SMALLEST_GAMMA = 0.7
LOOKS_LIKE_GAMMA = "looks like a gamma. Eta is gamma - 1, which would be"
# A mean population above this is taken for real cities: the paper's networks average 1,000.
_CITY_POPULATION = 10_000

#: The two ways to compare with eta = 0, and how a summary words them.
HELD_FIXED: dict[HeldFixed, str] = {
    "transmissibility": "at fixed transmissibility",
    "mean_r0": "at matched mean R0",
}


class FittedEta(Protocol):
    """An estimate of eta with its uncertainty, such as a `Fit`."""

    @property
    def eta(self) -> float: ...
    @property
    def eta_interval(self) -> tuple[float, float]: ...
    @property
    def verdict(self) -> str: ...


@dataclass(frozen=True)
class ContactScaling:
    """A rate of ``level * (N / reference)^eta`` in a place of N people.

    Build one with `stated`. In the methods, `population` lists the places' populations, and
    `count` says how many places have each (1 by default).

    Attributes
    ----------
    level : float
        The rate at `reference`, in the model's own unit, such as a transmissibility.
    eta : float
        The scaling exponent, gamma - 1.
    reference : float or "mean"
        The population at which the rate is `level`. At 1, `level` is the bare rate, the lambda
        of Tizzoni et al. (2015). With ``"mean"``, the rate averages `level` over all people.
    eta_interval : tuple of float or None
        The 95% interval of a fitted eta.
    verdict : str or None
        The verdict of that fit.
    synthetic_fit : bool
        Whether it was fitted to synthetic data.
    estimator, scope : str or None
        Which of the fit's estimates eta is.
    caveat : str or None
        Why that eta may measure boundaries, and not how many contacts people have.
    better_estimator : str or None
        The estimator that the fit recommends, if it is another and its estimate is not unreliable.
    """

    level: float
    eta: float = 0.0
    reference: float | Literal["mean"] = 1.0
    eta_interval: tuple[float, float] | None = None
    verdict: str | None = None
    synthetic_fit: bool = field(default=False, compare=False)
    estimator: str | None = field(default=None, compare=False)
    scope: str | None = field(default=None, compare=False)
    caveat: str | None = field(default=None, compare=False)
    better_estimator: str | None = field(default=None, compare=False)
    #: The estimator that the fit recommends and its eta, if this is another's.
    _recommended: tuple[str, float] | None = field(default=None, compare=False)
    #: The record of the fit, for saved results.
    _fit: dict[str, Any] | None = field(default=None, compare=False)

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
        """Check a user's parameters, and build the scaling that they state.

        Parameters
        ----------
        eta : float or Fit
            A fit also supplies its interval and its verdict.
        rate, r0 : float, optional
            At most one. `rate` is the bare rate, and `r0` is the average over people.
        reference_population : float, optional
            If given, `rate` or `r0` is the value in a place of this size.
        default_rate : float
            The rate if neither is given.
        rate_per_r0 : float
            The rate at which the local R0 is 1, such as the recovery probability.
        rate_name : str
            What the model calls its rate, for messages.

        Returns
        -------
        ContactScaling

        Examples
        --------
        >>> scaling = ContactScaling.stated(
        ...     0.5, r0=2, reference_population=100, default_rate=0.35, rate_per_r0=0.3
        ... )
        >>> scaling.rates([100, 400])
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
        if not all(hasattr(eta, name) for name in ("eta", "eta_interval", "verdict")):
            checks.instance("eta", eta, numbers.Real, "a number, or a Fit from fit or load_fit")
            given = cls(level, checks.number("eta", eta, least=-MAX_ETA, most=MAX_ETA), reference)
            given.warn_if_unreliable()
            return given
        fit: Any = eta
        value = checks.number("eta", fit.eta, least=-MAX_ETA, most=MAX_ETA)
        ends = () if fit.eta_interval is None else fit.eta_interval
        finite = [float(end) for end in ends if end is not None and math.isfinite(end)]
        interval = (min(finite), max(finite)) if len(finite) == 2 else None
        synthetic = bool(getattr(fit, "provenance", {}).get("synthetic"))
        origin = {name: getattr(fit, name, None) for name in ("estimator", "scope", "caveat")}
        best = getattr(fit, "recommendation", None)
        origin["_fit"] = getattr(fit, "_record", None)
        if best and best.estimator != fit.estimator:
            origin["_recommended"] = best.estimator, best.eta
            if best.verdict != "unreliable":
                origin["better_estimator"] = best.estimator
        verdict = fit.verdict and str(fit.verdict)
        return cls(level, value, reference, interval, verdict, synthetic, **origin)

    def rates(self, population: ArrayLike, count: ArrayLike | None = None) -> NDArray[np.float64]:
        """Compute the rate in each place."""
        return self.bare(population, count) * np.asarray(population, dtype=np.float64) ** self.eta

    def bare(self, population: ArrayLike, count: ArrayLike | None = None) -> float:
        """Compute the bare rate: the prefactor of N^eta among these places."""
        if self.reference == "mean":
            return self.level / _mean_power(population, count, self.eta)
        return self.level / self.reference**self.eta

    def mean_rate(self, population: ArrayLike, count: ArrayLike | None = None) -> float:
        """Average the rate over people."""
        return self.bare(population, count) * _mean_power(population, count, self.eta)

    def twin(
        self, held: HeldFixed, population: ArrayLike, count: ArrayLike | None = None
    ) -> ContactScaling:
        """Build the baseline: eta = 0, at the same ``"transmissibility"`` or ``"mean_r0"``."""
        checks.choice("held", held, HELD_FIXED)
        level = self.mean_rate if held == "mean_r0" else self.bare
        return ContactScaling(level(population, count))

    def with_eta(self, eta: float) -> ContactScaling:
        """Copy the level and the reference, with another eta and no interval."""
        return ContactScaling(self.level, eta, self.reference)

    def warn_if_unreliable(self) -> None:
        """Warn at once of an eta that is not recommended, is unreliable, or is surely a gamma."""
        doubts, eta = [], f"eta = {self.eta:.3g}"
        if self._recommended:
            name, value = self._recommended
            doubts.append(
                f"{eta} is by `{self.estimator}`, which its fit does not recommend. Give "
                f"--estimator recommended (in Python, fit.recommended) for {value:.3g}, by "
                f"`{name}`."
            )
        if self.verdict == "unreliable":
            start = "Its" if doubts else f"{eta} comes from a fit whose"
            doubts.append(f"{start} verdict is 'unreliable', so what follows from it is too.")
        if self.eta >= _SMALLEST_GAMMA and not (self.verdict or self.eta_interval):
            doubts.append(f"{eta} {LOOKS_LIKE_GAMMA} {self.eta - 1:.3g}.")
        if doubts:
            warn(" ".join(doubts), FitWarning, at_once=True)
        if self.caveat:
            warn(self.caveat, FitWarning)

    def warn_if_bare(self, population: ArrayLike) -> None:
        """Warn of a bare transmissibility among real cities, where N^eta is far from 1."""
        are_cities = np.mean(np.asarray(population)) > _CITY_POPULATION
        if are_cities and self.reference == 1 and self.eta and self.level:
            warn(
                "The transmissibility is bare, so N^eta multiplies it by "
                f"{self.mean_rate(population) / self.level:.3g} for the average person. For real "
                "places, state R0 instead (--r0).",
                ModelWarning,
            )

    def describe_eta(self) -> str:
        """Describe eta: ``eta = 0.12 (95% interval 0.1 to 0.14; verdict: superlinear)``."""
        notes = [f"verdict: {self.verdict}"] if self.verdict else []
        if self.eta_interval:
            notes.insert(0, f"95% interval {format_interval(self.eta_interval, '.3g')}")
        if self.synthetic_fit:
            notes.append("fitted to synthetic data")
        if self.estimator and self.scope:
            notes.append(f"by {self.estimator}, scope {self.scope}")
        return f"eta = {self.eta:.3g}" + (f" ({'; '.join(notes)})" if notes else "")

    def to_dict(self) -> dict[str, Any]:
        """Give the keys about eta that every model's JSON has."""
        return {
            "eta": self.eta,
            "eta_interval": self.eta_interval and list(self.eta_interval),
            "verdict": self.verdict,
            "synthetic_fit": self.synthetic_fit,
            "estimator": self.estimator,
            "scope": self.scope,
            "caveat": self.caveat,
            **({"fit": self._fit} if self._fit else {}),
        }


def _mean_power(population: ArrayLike, count: ArrayLike | None, eta: float) -> float:
    """Average N^eta over people."""
    size = np.asarray(population, dtype=np.float64)
    people = size if count is None else size * np.asarray(count)
    return float(np.average(size**eta, weights=people))
