"""The SIR kernel's data: its read-only inputs, and the state of a run."""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.stochastic.binomial_tables import BinomialTables, build_binomial_tables
from contactscale.model.stochastic.jit import kernel
from contactscale.model.stochastic.samplers import alias_table

SUSCEPTIBLE, INFECTIOUS, RECOVERED, EXPOSED = 0, 1, 2, 3

Ints = NDArray[np.int64]
#: Casts in compiled code, which a type checker would take for numba's signatures.
int64: Any = numba.int64
uint64: Any = numba.uint64

#: Nodes are scanned and cleared in blocks of 2^BLOCK_BITS, so that empty stretches cost little.
BLOCK_BITS = 5
# Short enough to stay in the processor's fastest cache.
_QUEUE_LENGTH = 1024


class TabledProbability(NamedTuple):
    """A constant probability, with the tables of its binomial draws."""

    probability: float  # NaN, which equals nothing, if it has no tables
    tables: BinomialTables


class Routes(NamedTuple):
    """The rates and destinations of travel, in the form that the kernel samples from."""

    leave: np.ndarray  # by node: the probability of leaving in a step
    max_leave: float
    is_uniform: bool  # whether every node has `max_leave`
    leave_table: TabledProbability  # of `max_leave`
    indptr: np.ndarray
    links: np.ndarray  # an alias table; `to` has each link's own destination and its alias's
    conditional_share: np.ndarray  # by link: its weight over that of itself and the later links


class KernelInputs(NamedTuple):
    """Everything that is the same in all runs on one network. Threads share it and only read it."""

    seed_key: np.ndarray  # four words, from which each run's generator is seeded
    keep_curves: bool
    max_steps: int  # -1 for no limit
    residents: np.ndarray  # by node, at the start
    immune: np.ndarray  # how many of them are
    homes: np.ndarray  # an alias table of the nodes, by residents
    total_population: int
    routes: Routes
    reduced_routes: Routes  # in force after `reduction_start` steps
    reduction_start: int  # -1 if the routes never change
    allows_lazy_travel: bool
    seed_nodes: np.ndarray  # each run picks one
    seed_cases: np.ndarray  # for each of them
    transmissibility: float
    eta: float
    recovery: float
    recovery_table: TabledProbability
    onset: float  # the probability that the latent stage ends in a step, or 0 if there is none
    onset_table: TabledProbability
    log_escapes: np.ndarray  # `kernel.log_escape` of small populations


class SimulationState(NamedTuple):
    """The state of one run, with its scratch space. All counts are zero between runs.

    `kernel_lazy_travel` explains who is tracked.
    """

    rng: np.ndarray
    people: np.ndarray  # by node: the tracked people in it, of any compartment
    infected: np.ndarray  # those of them who are exposed or infectious
    exposed: np.ndarray  # empty if there is no latent stage
    recovered: np.ndarray  # with those who were immune at the start
    block_people: np.ndarray  # `people`, summed by block
    n_tracked: np.ndarray  # by node: how many of its residents are tracked, wherever they are
    n_tracked_immune: np.ndarray  # and how many of those were immune. Empty if nobody was.
    is_fully_tracked: np.ndarray  # by node: no untracked person can be in it
    is_dirty: np.ndarray  # by block: it has counts to clear after the run
    arrival_step: np.ndarray  # by node: the step of its first infection, or 0
    active: np.ndarray  # the nodes with infected people
    inflow: np.ndarray  # this step's arrivals, in the slot `compartment * nodes + node`
    inflow_slots: np.ndarray  # the slots of `inflow` that were written, as many as fit
    queue: np.ndarray  # travellers without a destination yet, as `4 * node + compartment`
    rank_from_end: np.ndarray  # of each queued traveller among the people of their node
    drawn_link: np.ndarray  # of each queued traveller: their entry of the alias table,
    drawn_fraction: np.ndarray  # and the draw that decides between that link and its alias
    cumulative: np.ndarray  # the running sum of `people` in the block being scanned


@functools.lru_cache(maxsize=8)  # the tables take milliseconds, and are only read
def tabulate(probability: float) -> TabledProbability:
    """Build the binomial tables of `probability`, unless it is 0 or 1."""
    if 0 < probability < 1:
        return TabledProbability(probability, build_binomial_tables((probability,)))
    return TabledProbability(np.nan, build_binomial_tables(()))


def build_routes(network: Metapopulation, mobility: float) -> Routes:
    """Prepare the network's links for sampling."""
    table = alias_table(network.weights, network.indptr)
    # Destinations are stored in the table itself, which spares each draw a second cache miss.
    links = np.empty(len(table), [("keep", np.float64), ("to", np.int32, 2)])
    links["keep"] = table["keep"]
    links["to"][:, 0], links["to"][:, 1] = network.indices, network.indices[table["alias"]]
    # The network's arrays are read-only, which is another type to numba.
    indptr = network.indptr.copy()
    shares = conditional_shares(network.weights.copy(), indptr)
    return Routes(*_leaving(network.departure, mobility), indptr, links, shares)


def at_mobility(inputs: KernelInputs, network: Metapopulation, mobility: float) -> KernelInputs:
    """Copy `inputs` for another mobility, without preparing the links again."""
    links = inputs.routes.indptr, inputs.routes.links, inputs.routes.conditional_share
    routes = Routes(*_leaving(network.departure, mobility), *links)
    return inputs._replace(routes=routes, reduced_routes=routes)


def _leaving(
    departure: np.ndarray, mobility: float
) -> tuple[np.ndarray, float, bool, TabledProbability]:
    """Compute the fields of `Routes` that depend on the mobility."""
    leave = np.minimum(mobility * departure, 1)
    highest = float(leave.max())
    return leave, highest, bool(leave.min() == highest), tabulate(highest)


@kernel()
def conditional_shares(weights: np.ndarray, indptr: np.ndarray) -> np.ndarray:
    """Turn weights, in place, into the probability of each link given none of the earlier ones."""
    for node in range(len(indptr) - 1):
        remaining = 0.0
        for link in range(indptr[node + 1] - 1, indptr[node] - 1, -1):
            remaining += weights[link]
            if remaining:
                weights[link] /= remaining
    return weights


def new_rng_words() -> np.ndarray:
    """Allocate a generator, padded so that those of two threads never share a cache line."""
    return np.zeros(36, np.uint64)[16:20]


def empty_state(nodes: int, has_latency: bool, has_immunity: bool) -> SimulationState:
    """Allocate the state that one thread reuses for all its runs."""
    blocks = (nodes >> BLOCK_BITS) + 1
    padded = blocks << BLOCK_BITS
    return SimulationState(
        rng=new_rng_words(),
        people=np.zeros(padded, np.int64),
        infected=np.zeros(padded, np.int64),
        exposed=np.zeros(padded if has_latency else 0, np.int64),
        recovered=np.zeros(padded, np.int64),
        block_people=np.zeros(blocks, np.int64),
        n_tracked=np.zeros(padded, np.int64),
        n_tracked_immune=np.zeros(padded if has_immunity else 0, np.int64),
        is_fully_tracked=np.zeros(padded, np.bool_),
        is_dirty=np.zeros(blocks, np.bool_),
        arrival_step=np.zeros(padded, np.int64),
        active=np.zeros(padded, np.int64),
        inflow=np.zeros((4 if has_latency else 3) * padded, np.int64),
        inflow_slots=np.zeros(padded // 2, np.int64),
        queue=np.zeros(_QUEUE_LENGTH, np.uint32),
        rank_from_end=np.zeros(_QUEUE_LENGTH, np.int64),
        drawn_link=np.zeros(_QUEUE_LENGTH, np.int64),
        drawn_fraction=np.zeros(_QUEUE_LENGTH),
        cumulative=np.zeros(1 << BLOCK_BITS, np.int64),
    )
