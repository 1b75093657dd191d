"""The data of the kernel for return trips: its read-only inputs, and the state of a run."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from contactscale.model.commuting.groups import Groups, safe_divide
from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.sir.kernel_state import (
    TabledProbability,
    conditional_shares,
    new_rng_words,
)
from contactscale.model.sir.visits import OUTWARD_SHARE
from contactscale.model.stochastic.samplers import alias_table

#: The rows of `ReturnState.cases`.
EXPOSED, INFECTIOUS = 0, 1


class Layout(NamedTuple):
    """The groups by home and location, numbered as in the commuting model."""

    first: np.ndarray  # home h has the groups first[h] to first[h + 1], the at-home one first
    home: np.ndarray
    location: np.ndarray
    first_visitors: np.ndarray  # the same, for each place's stretch of `visitors`
    visitors: np.ndarray  # the groups that are away from home, by location


class Trips(NamedTuple):
    """The rates and destinations of departures from home."""

    leave: np.ndarray  # by home: the probability of leaving in a step
    present: np.ndarray  # by place: the mean number of people in it
    share: np.ndarray  # by group: its share of its home's departures
    conditional_share: np.ndarray  # by group: the same, given none of the earlier groups
    aliases: np.ndarray  # an alias table of `share`, with a row for each home


class ReturnInputs(NamedTuple):
    """Everything that is the same in all runs on one network. See `KernelInputs`."""

    seed_key: np.ndarray
    keep_curves: bool
    max_steps: int
    residents: np.ndarray
    immune: np.ndarray
    total_population: int
    seed_nodes: np.ndarray
    seed_cases: np.ndarray
    reduction_start: int
    recovery: float
    recovery_table: TabledProbability
    onset: float
    onset_table: TabledProbability
    layout: Layout
    trips: Trips
    reduced_trips: Trips
    rates: np.ndarray  # by place: lambda N^eta, of its residents
    going_home: float  # the probability in a step
    going_home_table: TabledProbability


class ReturnState(NamedTuple):
    """The state of one run. `return_kernel` explains the probabilities of the susceptible."""

    rng: np.ndarray
    cases: np.ndarray  # by stage and group
    arriving: np.ndarray  # by stage and group: this step's travellers
    is_listed: np.ndarray  # by group: it is among `infected_groups`
    infected_groups: np.ndarray
    infectious: np.ndarray  # by place: those present in this step
    active: np.ndarray  # the places with infectious people present
    arrival_step: np.ndarray  # by place: the step of its first infection, or 0
    is_tracked: np.ndarray  # by home: it is among `tracked_homes`, and the next four hold for it
    tracked_homes: np.ndarray
    susceptible: np.ndarray  # by home, wherever they are
    at_home: np.ndarray  # by home: the probability that a person is uninfected and at home,
    away: np.ndarray  # or uninfected and away,
    departed: np.ndarray  # or left home uninfected and is still away
    deficit: np.ndarray  # by group: the part of that which was infected there
    deficit_step: np.ndarray  # by place: the step at which its visitors' deficits hold, or 0
    lengths: np.ndarray  # of `infected_groups` and of `tracked_homes`


def build_layout(network: Metapopulation, stay: float) -> Layout:
    """Group people by home and location, and index the groups by each."""
    groups = Groups(network, network.link_rates(), np.full(network.n_nodes, 1 / stay))
    away = np.flatnonzero(groups.home != groups.location)
    visitors = away[np.argsort(groups.location[away], kind="stable")]
    starts = np.searchsorted(groups.location[visitors], np.arange(len(groups.first) + 1))
    first = np.append(groups.first, len(groups.home))
    return Layout(first, groups.home, groups.location, starts, visitors)


def build_trips(layout: Layout, network: Metapopulation, mobility: float, stay: float) -> Trips:
    """Prepare the departures of `network`, whose links are all or some of those in `layout`."""
    shape = network.n_nodes, network.n_nodes
    matrix = sparse.csr_array((network.link_rates(), network.indices, network.indptr), shape)
    rates = np.asarray(matrix[layout.home, layout.location]).ravel()
    share = safe_divide(rates, network.departure[layout.home])
    # A home that nobody leaves still needs a row that can be normalised.
    weights = np.where(network.departure[layout.home] > 0, share, 1.0)
    aliases = alias_table(weights, layout.first)
    tables = share, conditional_shares(weights, layout.first), aliases
    return Trips(*_departures(layout, share, network, mobility, stay), *tables)


def at_mobility(inputs: ReturnInputs, network: Metapopulation, mobility: float) -> ReturnInputs:
    """Copy `inputs` for another mobility, without preparing the links again."""
    stay = 1 / inputs.going_home
    leave, present = _departures(inputs.layout, inputs.trips.share, network, mobility, stay)
    trips = inputs.trips._replace(leave=leave, present=present)
    return inputs._replace(trips=trips, reduced_trips=trips)


def _departures(
    layout: Layout, share: np.ndarray, network: Metapopulation, mobility: float, stay: float
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the fields of `Trips` that depend on the mobility."""
    leave = OUTWARD_SHARE * mobility * network.departure
    at_home = np.rint(network.population) / (1 + leave * stay)
    visitors = (at_home * leave * stay)[layout.home] * share
    return leave, at_home + np.bincount(layout.location, visitors, network.n_nodes)


def empty_state(nodes: int, groups: int) -> ReturnState:
    """Allocate the state that one thread reuses for all its runs."""
    return ReturnState(
        rng=new_rng_words(),
        cases=np.zeros((2, groups), np.int64),
        arriving=np.zeros((2, groups), np.int64),
        is_listed=np.zeros(groups, np.bool_),
        infected_groups=np.zeros(groups, np.int64),
        infectious=np.zeros(nodes, np.int64),
        active=np.zeros(nodes, np.int64),
        arrival_step=np.zeros(nodes, np.int64),
        is_tracked=np.zeros(nodes, np.bool_),
        tracked_homes=np.zeros(nodes, np.int64),
        susceptible=np.zeros(nodes, np.int64),
        at_home=np.zeros(nodes),
        away=np.zeros(nodes),
        departed=np.zeros(nodes),
        deficit=np.zeros(groups),
        deficit_step=np.zeros(nodes, np.int64),
        lengths=np.zeros(32, np.int64)[15:17],  # padded, as `rng` is
    )
