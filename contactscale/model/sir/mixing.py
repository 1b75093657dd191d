"""What one-way travel does over time to populations and to immunity, and warnings of it."""

import numpy as np

from contactscale.core.warning_log import warn
from contactscale.errors import ModelWarning
from contactscale.model.networks.metapopulation import Floats, Metapopulation
from contactscale.model.sir.disease import SIR, Network, infected_period, max_mobility
from contactscale.model.sir.immunity import ImmuneTable, susceptible_share

# An outbreak in a city lasts about this many times as long as one infection.
_OUTBREAK_PERIODS = 20
# The change in a place's susceptibles, and so in its R, that is worth a warning.
_MAX_RELATIVE_CHANGE = 0.1
_MAX_DRIFT = 0.05


def warn_if_immunity_mixes(network: Network, disease: SIR, mobility: float) -> None:
    """Warn if one-way travel would even out the places' immune shares within an outbreak."""
    if not isinstance(disease.immune, ImmuneTable) or mobility > max_mobility(network):
        return
    assert isinstance(network, Metapopulation)
    before = np.asarray(susceptible_share(network, disease.immune))
    steps = round(_OUTBREAK_PERIODS * infected_period(disease))
    susceptible, people = (
        _after_travel(network, mobility, share * network.population, steps, most_iterations=1000)
        for share in (before, 1)
    )
    after = np.divide(susceptible, people, out=before.copy(), where=people > 0)
    change = np.abs(after - before)
    is_changed = change > _MAX_RELATIVE_CHANGE * before
    if is_changed.any():
        node = int((is_changed * change * network.population).argmax())
        name = network.labels[node] if network.names is None else network.names[node]
        warn(
            f"One-way travel washes out the differences in immunity. At mobility {mobility:.3g}, "
            f"travel alone takes the immune share of {name} from {1 - before[node]:.0%} to "
            f"{1 - after[node]:.0%} in {steps:,} steps. Let travellers go home (--stay).",
            ModelWarning,
        )


def warn_if_populations_drift(network: Metapopulation, mobility: float, steps: int) -> None:
    """Warn if unbalanced one-way flows would move many people for good within `steps`."""
    people = _after_travel(network, mobility, network.population, steps, most_iterations=50)
    if np.abs(people - network.population).sum() / 2 > _MAX_DRIFT * people.sum():
        warn(
            "Travel into and out of the nodes is unbalanced, and nobody returns home, so their "
            f"populations drift by over {_MAX_DRIFT:.0%} during a run. Let travellers go home "
            "(--stay), or use flows that are equal both ways (--symmetrise).",
            ModelWarning,
        )


def _after_travel(
    network: Metapopulation, mobility: float, people: Floats, steps: int, most_iterations: int
) -> Floats:
    """Estimate where `people` are after `steps` of the mean flow."""
    sources, rates, nodes = network.sources, mobility * network.link_rates(), network.n_nodes
    # Long Euler steps are accurate enough for a warning. None may more than empty a node.
    iterations = min(steps, most_iterations)
    dt = min(steps / iterations, 1 / max(mobility * network.departure.max(), 1e-12))
    for _ in range(iterations):
        flow = dt * rates * people[sources]
        arriving = np.bincount(network.indices, flow, nodes)
        people = people + arriving - np.bincount(sources, flow, nodes)
    return people
