"""The disease of the metapopulation SIR model, and the networks that it runs on."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.model.contact_scaling import ContactScaling, FittedEta
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import WANTED_NETWORK, Floats, Metapopulation
from contactscale.model.plausibility import warn_if_absurd, warn_if_cannot_spread

Network = Metapopulation | ScaleFreeLaw


@checks.suggest_fields
@dataclass(frozen=True, repr=False)
class SIR:
    r"""An SIR disease whose transmission rate scales with the population of a place.

    Parameters
    ----------
    transmissibility : float, optional
        The paper's lambda, 0.35 by default. It is the rate in a place of one person, or of
        `reference_population` people if that is given.
    recovery : float
        The probability of recovering in a step (mu).
    eta : float or Fit
        The scaling exponent gamma - 1, of either sign. A fit also supplies its interval and its
        verdict.
    r0 : float, optional
        In place of `transmissibility`: R0 averaged over people. Use it with real cities, where
        N^eta is far from 1.
    reference_population : float, optional
        If given, `transmissibility` or `r0` is the value in a place of this size.

    Attributes
    ----------
    scaling : ContactScaling
        The transmission rate as a function of population.

    Notes
    -----
    Among :math:`N` people, the local reproduction number [1]_ is

    .. math:: R_0(N) = \frac{\lambda}{\mu} N^\eta.

    References
    ----------
    .. [1] Tizzoni et al. (2015), Eq. 10.

    Examples
    --------
    >>> SIR(r0=2, eta=0.12, reference_population=1e6)
    SIR disease with R0 2 at 1,000,000 people, recovery 0.3 and eta = 0.12
    """

    transmissibility: float | None = None
    recovery: float = 0.3
    eta: float | FittedEta = field(default=0.0, compare=False)
    _: KW_ONLY
    r0: float | None = None
    reference_population: float | None = None
    scaling: ContactScaling = field(init=False)

    def __post_init__(self) -> None:
        if checks.probability("recovery", self.recovery) == 0:
            raise InputError("recovery is 0, so no outbreak would end; give a probability above 0.")
        scaling = ContactScaling.stated(
            self.eta,
            rate=self.transmissibility,
            r0=self.r0,
            reference_population=self.reference_population,
            default_rate=0.35,
            rate_per_r0=self.recovery,
        )
        object.__setattr__(self, "scaling", scaling)

    def __repr__(self) -> str:
        where = f" at {self.reference_population:,.0f} people" if self.reference_population else ""
        if self.r0 is None:
            rate = f"transmissibility {self.scaling.level:g}{where}"
        else:
            rate = f"R0 {self.r0:g}{where}" if where else f"mean R0 {self.r0:g}"
        eta = self.scaling.describe_eta()
        return f"SIR disease with {rate}, recovery {self.recovery:g} and {eta}"


def check_model(network: Network, disease: SIR) -> None:
    """Refuse arguments of the wrong type, and warn of a disease that may not be what was meant."""
    checks.instance("network", network, Network, f"a ScaleFreeLaw, or {WANTED_NETWORK}")
    checks.instance("disease", disease, SIR, "an SIR disease, from contactscale.model.SIR(...)")
    disease.scaling.warn_if_unreliable()
    if isinstance(network, Metapopulation) and network.law is None:
        disease.scaling.warn_if_bare(network.population)


def warn_if_implausible(network: Network, disease: SIR) -> None:
    """Warn at once of a disease that is absurd on this network, or cannot spread."""
    scaling = disease.scaling
    warn_if_absurd(scaling.mean_rate(*node_classes(network)) / disease.recovery, scaling)
    warn_if_cannot_spread(max_local_r0(network, disease), scaling, "No invasion is possible")


def max_local_r0(network: Network, disease: SIR) -> float:
    """Compute the highest R0 of any place."""
    return float(disease.scaling.rates(*node_classes(network)).max() / disease.recovery)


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
