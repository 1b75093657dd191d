"""The disease of the metapopulation SIR model."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from contactscale.core import checks
from contactscale.core.formatting import listing
from contactscale.errors import InputError
from contactscale.model.contact_scaling import ContactScaling, FittedEta
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Floats, Metapopulation

Network = Metapopulation | ScaleFreeLaw


@dataclass(frozen=True, repr=False)
class SIR:
    """An SIR disease whose local R0 is ``transmissibility * N^eta / recovery`` among N people.

    Parameters
    ----------
    transmissibility : float, optional
        The paper's lambda, 0.35 by default. It is the rate in a place of one person, or of
        `reference_population` people if that is given.
    recovery : float
        The probability of recovering in a step (mu).
    eta : float or Fit
        gamma - 1, of either sign. A fit brings its interval and its verdict along.
    r0 : float, optional
        In place of `transmissibility`: R0 averaged over people, or at `reference_population`.
        Use it with real cities, where N^eta is far from 1.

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
        return (
            f"SIR disease with {self._stated()}, recovery {self.recovery:g} and "
            f"{self.scaling.describe_eta()}"
        )

    def _stated(self) -> str:
        """The quantity that the user fixed."""
        where = f" at {self.reference_population:,.0f} people" if self.reference_population else ""
        if self.r0 is None:
            return f"transmissibility {self.scaling.level:g}{where}"
        return f"{'' if where else 'mean '}R0 {self.r0:g}{where}"


def check_model(network: Any, disease: Any) -> None:
    """Refuse arguments of the wrong kind, and warn of a disease that may not be what was meant."""
    if not isinstance(network, Network):
        raise InputError(
            f"network is a {type(network).__name__}. Make one with scale_free, read_network or "
            "from_networkx."
        )
    if not isinstance(disease, SIR):
        raise InputError(f"disease is a {type(disease).__name__}. Make one with SIR(...).")
    disease.scaling.warn_if_unreliable()
    if isinstance(network, Metapopulation) and network.law is None:
        disease.scaling.warn_if_bare(network.population)


def law_of(network: Network) -> ScaleFreeLaw | None:
    """The scale-free law that `network` is, or was drawn from."""
    return network if isinstance(network, ScaleFreeLaw) else network.law


def place_sizes(network: Network) -> tuple[Floats, Floats]:
    """The populations that occur, and how common each is."""
    if isinstance(network, ScaleFreeLaw):
        return network.populations, network.shares
    return network.population, np.ones(network.n_nodes)


def checked_mobility(network: Network, mobility: float | None) -> float | None:
    """`mobility`, or else that of the network's flows, if nobody has to leave more than once."""
    if mobility is None:
        return None if isinstance(network, ScaleFreeLaw) else network.observed_mobility
    if checks.probability("mobility", mobility) > (most := max_mobility(network)) * (1 + 1e-9):
        assert isinstance(network, Metapopulation)
        over = network.labels[mobility * network.departure > 1]
        raise InputError(
            f"At mobility {mobility:g}, more people would leave {listing(over)} in a step "
            f"than live there. Give a mobility of at most {most:.3g}."
        )
    return float(mobility)


def max_mobility(network: Network) -> float:
    """The mobility at which some node sends out all its people every step."""
    return 1.0 if isinstance(network, ScaleFreeLaw) else 1 / max(1.0, network.departure.max())


def describe_network(network: Network, draws: int = 1) -> str:
    """The network, or so many `draws` of its law, in a few words."""
    law = law_of(network)
    if law is None:
        return repr(network).replace("Metapopulation of", "a network of")
    kind = "a scale-free network" if draws == 1 else f"{draws:,} scale-free networks"
    size = f"{law.nodes:,} nodes, theta {law.theta:g} and mean population {law.mean_population:,g}"
    return f"{kind} of {size}"
