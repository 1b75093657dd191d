"""The disease of the metapopulation SIR model, and the networks that it runs on."""

import numbers
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import InputError, ModelWarning
from contactscale.model.contact_scaling import ContactScaling, FittedEta
from contactscale.model.defaults import SIR_RECOVERY
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import WANTED_NETWORK, Floats, Metapopulation
from contactscale.model.plausibility import warn_if_absurd, warn_if_cannot_spread
from contactscale.model.sir.immunity import ImmuneTable, read_immune, susceptible_share

Network = Metapopulation | ScaleFreeLaw


@checks.suggest_fields
@dataclass(frozen=True, repr=False)
class SIR:
    r"""An SIR or SEIR disease whose transmission rate scales with the population of a place.

    Parameters
    ----------
    transmissibility : float, optional
        The paper's lambda, 0.35 by default. It is the rate in a place of one person, or of
        `reference_population` people if that is given.
    recovery : float
        The probability of recovering in a step (mu). It is no rate: see `infectious_period`.
    eta : float or Fit
        The scaling exponent gamma - 1, of either sign. A fit also supplies its interval and its
        verdict.
    r0 : float, optional
        In place of `transmissibility`: R0 averaged over people. Use it with real cities, where
        N^eta is far from 1.
    reference_population : float, optional
        If given, `transmissibility` or `r0` is the value in a place of this size.
    latent_period : float, optional
        The mean number of steps from infection to becoming infectious, at least 1. By default, or
        at 0, there is no latent stage.
    infectious_period : float, optional
        In place of `recovery`: the mean number of infectious steps, 1 / `recovery`.
    immune : float, path, pandas.DataFrame, pandas.Series or dict
        The share of people who are immune at the start, or a table of each place's: ``id,immune``.
        It is joined to the network by id or name. R0 remains that of a population with no immunity.

    Attributes
    ----------
    scaling : ContactScaling
        The transmission rate as a function of population.

    Notes
    -----
    Among :math:`N` people, the local reproduction number [1]_ is

    .. math:: R_0(N) = \frac{\lambda}{\mu} N^\eta.

    A stage ends with the same probability in every step, so its length is geometric. A rate
    :math:`\gamma` from a model in continuous time is a period of :math:`1 / \gamma`. The
    probability :math:`1 - e^{-\gamma}` would make the stage about half a step too long.

    References
    ----------
    .. [1] Tizzoni et al. (2015), Eq. 10.

    Examples
    --------
    >>> SIR(r0=2, eta=0.12, reference_population=1e6)
    SIR disease with R0 2 at 1,000,000 people, recovery 0.3 and eta = 0.12
    >>> SIR(r0=15, latent_period=10, infectious_period=8, immune=0.9)
    SEIR disease with mean R0 15, latent period 10, infectious period 8, 90% immune and eta = 0
    """

    transmissibility: float | None = None
    recovery: float = SIR_RECOVERY
    eta: float | FittedEta = field(default=0.0, compare=False)
    _: KW_ONLY
    r0: float | None = None
    reference_population: float | None = None
    latent_period: float | None = None
    infectious_period: float | None = field(default=None, compare=False)
    immune: Any = 0.0
    scaling: ContactScaling = field(init=False)

    def __post_init__(self) -> None:
        latent = _check_period("the latent period", self.latent_period or None)
        object.__setattr__(self, "latent_period", latent)
        object.__setattr__(self, "recovery", self._stated_recovery())
        object.__setattr__(self, "immune", read_immune(self.immune))
        scaling = ContactScaling.stated(
            self.eta,
            rate=self.transmissibility,
            r0=self.r0,
            reference_population=self.reference_population,
            default_rate=0.35,
            rate_per_r0=self.recovery,
        )
        object.__setattr__(self, "scaling", scaling)

    def _stated_recovery(self) -> float:
        """Check the recovery, which is given as a probability or as a period."""
        period = _check_period("the infectious period", self.infectious_period)
        if period is not None:
            # By identity, so that a 0.3 that the user gave is not taken for the default.
            if self.recovery is not SIR_RECOVERY and self.recovery != 1 / period:
                raise InputError(
                    "--recovery and --infectious-period each set the other; give one of them."
                )
            return 1 / period
        if isinstance(self.recovery, numbers.Real) and self.recovery > 1:
            raise InputError(
                f"recovery is {self.recovery:g}; give a probability from 0 to 1. It is not a rate, "
                "and a number of steps goes in --infectious-period."
            )
        if checks.probability("recovery", self.recovery) == 0:
            raise InputError("recovery is 0, so no outbreak would end; give a probability above 0.")
        return self.recovery

    def __repr__(self) -> str:
        where = f" at {self.reference_population:,.0f} people" if self.reference_population else ""
        if self.r0 is None:
            rate = f"transmissibility {self.scaling.level:g}{where}"
        else:
            rate = f"R0 {self.r0:g}{where}" if where else f"mean R0 {self.r0:g}"
        kind, parts = "SIR", [rate]
        if self.latent_period:
            kind = "SEIR"
            parts.append(f"latent period {self.latent_period:g}")
        if self.infectious_period:
            parts.append(f"infectious period {self.infectious_period:g}")
        else:
            parts.append(f"recovery {self.recovery:g}")
        if isinstance(self.immune, ImmuneTable):
            parts.append(repr(self.immune))
        elif self.immune:
            parts.append(f"{100 * self.immune:g}% immune")
        return f"{kind} disease with {', '.join(parts)} and {self.scaling.describe_eta()}"


def rescaled(disease: SIR, scaling: ContactScaling) -> SIR:
    """Copy `disease` with another rate and eta, and everything else as it is."""
    own = disease.scaling
    stated: dict[str, Any] = {}
    # Where only eta changes, the rate stays as the user stated it.
    if (scaling.level, scaling.reference) != (own.level, own.reference):
        is_mean = scaling.reference == "mean"
        stated["r0"] = scaling.level / disease.recovery if is_mean else None
        stated["transmissibility"] = None if is_mean else scaling.level
        stated["reference_population"] = (
            None if is_mean or scaling.reference == 1 else scaling.reference
        )
    with collect_warnings(silent=True):  # any doubt about eta was raised of the original
        return replace(disease, eta=scaling.eta, **stated)


def infected_period(disease: SIR) -> float:
    """Compute the mean number of steps for which a case carries the infection."""
    return (disease.latent_period or 0) + 1 / disease.recovery


def check_stay(stay: float | None) -> float | None:
    """Check the mean length of a visit. None means that travellers never go home."""
    return _check_period("the stay", stay)


def _check_period(name: str, steps: float | None) -> float | None:
    """Check a mean number of steps. Its inverse is a probability, so it cannot be below 1."""
    if isinstance(steps, numbers.Real) and 0 < steps < 1:
        raise InputError(
            f"{name} is {steps:g}; give a number of steps of at least 1. It is not a rate. If it "
            "is really so short, count everything in shorter steps."
        )
    return None if steps is None else checks.number(name, steps, least=1)


def disease_keys(network: Network, disease: SIR) -> dict[str, Any]:
    """Give the JSON keys of the stages and the immunity. ``immune`` is the share of all people."""
    immune, join = disease.immune, None
    if isinstance(immune, ImmuneTable):
        assert isinstance(network, Metapopulation)
        join = immune.join(network)
        immune = np.average(join.take(immune.shares), weights=network.population)
    return {
        "recovery": disease.recovery,
        "infectious_period": disease.infectious_period or 1 / disease.recovery,
        "latent_period": disease.latent_period,
        "immune": float(immune),
        "immune_join": join and join.record.to_dict(),
    }


def describe_stay(stay: float | None) -> dict[str, str]:
    """Give a summary's line about return trips, if there are any."""
    if stay is None:
        return {}
    return {"Travel": f"return trips with a mean stay of {stay:g}; the mobility counts both legs"}


def check_model(network: Network, disease: SIR) -> None:
    """Refuse arguments of the wrong type, and warn of a disease that may not be what was meant."""
    checks.instance("network", network, Network, f"a ScaleFreeLaw, or {WANTED_NETWORK}")
    checks.instance("disease", disease, SIR, "an SIR disease, from contactscale.model.SIR(...)")
    disease.scaling.warn_if_unreliable()
    if isinstance(network, Metapopulation) and network.law is None:
        disease.scaling.warn_if_bare(network.population)
    if isinstance(network, Metapopulation) and isinstance(disease.immune, ImmuneTable):
        disease.immune.checked_join(network)


def warn_if_implausible(network: Network, disease: SIR) -> None:
    """Warn at once of a disease that is absurd on this network, or cannot spread."""
    scaling = disease.scaling
    warn_if_absurd(scaling.mean_rate(*node_classes(network)) / disease.recovery, scaling)
    highest = max_local_r0(network, disease)
    warn_if_cannot_spread(highest, scaling, "No invasion is possible")
    if highest > 1 >= (with_immunity := max_local_r(network, disease)):
        warn(
            "Every place has herd immunity: with the immune allowed for, R is at most "
            f"{with_immunity:.3g}. No invasion is possible.",
            ModelWarning,
            at_once=True,
        )


def max_local_r0(network: Network, disease: SIR) -> float:
    """Compute the highest R0 of any place."""
    return float(disease.scaling.rates(*node_classes(network)).max() / disease.recovery)


def max_local_r(network: Network, disease: SIR) -> float:
    """Compute the highest reproduction number of any place, with the immune allowed for."""
    rates = disease.scaling.rates(*node_classes(network))
    return float((susceptible_share(network, disease.immune) * rates).max() / disease.recovery)


def law_of(network: Network) -> ScaleFreeLaw | None:
    """Return the scale-free law that `network` is, or was drawn from, or else None."""
    law = network.law if isinstance(network, Metapopulation) else network
    return law if isinstance(law, ScaleFreeLaw) else None


def node_classes(network: Network) -> tuple[Floats, Floats]:
    """Return the population and frequency of each class of nodes: a law's degrees, or each node."""
    if isinstance(network, ScaleFreeLaw):
        return network.populations, network.shares
    return network.population, np.ones(network.n_nodes)


def resolve_mobility(network: Network, mobility: float | None) -> float | None:
    """Check `mobility` against the network's maximum. By default, return that of its flows."""
    if mobility is None:
        return None if isinstance(network, ScaleFreeLaw) else network.observed_mobility
    if checks.probability("mobility", mobility) > (limit := max_mobility(network)) * (1 + 1e-9):
        assert isinstance(network, Metapopulation)
        drained = network.labels[mobility * network.departure > 1]
        raise InputError(
            f"At mobility {mobility:g}, more people would leave {listing(drained)} in a step "
            f"than live there. Give a mobility of at most {limit:.3g}."
        )
    return float(mobility)


def max_mobility(network: Network) -> float:
    """Compute the mobility at which some node sends out all its people every step."""
    return 1.0 if isinstance(network, ScaleFreeLaw) else 1 / max(1.0, network.departure.max())


def describe_network(network: Network, draws: int = 1) -> str:
    """Describe the network, or a number of `draws` from its law, in a few words."""
    law = law_of(network)
    if law is None:
        return repr(network).replace("Metapopulation of", "a network of")
    kind = "a scale-free network" if draws == 1 else f"{draws:,} scale-free networks"
    size = f"{law.nodes:,} nodes, theta {law.theta:g} and mean population {law.mean_population:,g}"
    if law.degree_exponent != ScaleFreeLaw.degree_exponent:
        size += f", with degree exponent {law.degree_exponent:g}"
    return f"{kind} of {size}"
