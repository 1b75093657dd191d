"""The settings of an SIR simulation, and the tasks that workers run."""

import functools
import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contactscale.core.progress import track
from contactscale.core.rng import random_stream
from contactscale.errors import InputError
from contactscale.model.contact_scaling import ContactScaling
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.sir.kernel import simulate_runs, tabulate_log_escape
from contactscale.model.sir.kernel_state import KernelInputs, build_routes, empty_state, tabulate
from contactscale.model.stochastic.ensemble import StopFlag
from contactscale.model.stochastic.samplers import alias_table, new_rng_state

# The escape probability is tabulated for populations below this: most nodes, in 32 kB.
_TABULATED_SIZES = 4096
# Runs on several networks are split into at least this many groups, each on one network, so that
# even a few networks keep many workers busy.
_MIN_GROUPS = 60

# Each thread keeps its scratch space, and its last network, from one batch to the next.
_thread_cache = threading.local()


@dataclass(frozen=True)
class Scenario:
    """The checked settings that apply on every network of a simulation. See `simulate`."""

    scaling: ContactScaling
    recovery: float
    mobility: float
    rng_seed: int
    keep_curves: bool = False
    seed_node: str | int | None = None
    seed_share: float | None = None
    seed_cases: int | None = None
    travel_reduction: float = 0.0
    reduction_start: int = 0
    reduction_nodes: tuple[str | int, ...] | None = None

    def kernel_inputs(self, network: Metapopulation) -> KernelInputs:
        """Prepare the kernel's inputs on one network."""
        residents = np.rint(network.population).astype(np.int64)
        nodes = self._seed_nodes(network, residents)
        before = after = network
        if self.travel_reduction:
            after = network.with_less_travel(self.travel_reduction, self.reduction_nodes)
            before = network if self.reduction_start else after
        routes = build_routes(before, self.mobility)
        transmissibility, eta = self.scaling.bare(network.population), float(self.scaling.eta)
        return KernelInputs(
            seed_key=new_rng_state(random_stream(self.rng_seed, 0)),
            keep_curves=self.keep_curves,
            residents=residents,
            homes=alias_table(residents.astype(np.float64)),
            total_population=int(residents.sum()),
            routes=routes,
            reduced_routes=routes if after is before else build_routes(after, self.mobility),
            reduction_start=-1 if after is before else self.reduction_start,
            allows_lazy_travel=routes.is_uniform and _has_reciprocal_links(before),
            seed_nodes=nodes,
            seed_cases=self.first_cases(residents[nodes]),
            transmissibility=transmissibility,
            eta=eta,
            recovery=float(self.recovery),
            recovery_table=tabulate(float(self.recovery)),
            log_escapes=tabulate_log_escape(_TABULATED_SIZES, transmissibility, eta),
        )

    def first_cases(self, residents: np.ndarray) -> np.ndarray:
        """Count those infected at the start, in seed nodes that have these `residents`."""
        if self.seed_share is None:
            return np.full(len(residents), self.seed_cases)
        return np.maximum(np.rint(self.seed_share * residents), 1).astype(np.int64)

    def _seed_nodes(self, network: Metapopulation, residents: np.ndarray) -> np.ndarray:
        """Find the nodes among which each run picks the one where it starts."""
        cases, degree = self.seed_cases or 1, network.degree
        is_eligible = (residents >= cases) & ((degree > 0) | (network.n_links == 0))
        # A node whose id is "random" or "largest" takes precedence over that keyword.
        is_id = network.ids is not None and self.seed_node in network.ids
        if is_id or self.seed_node not in (None, "random", "largest"):
            node = network.node(self.seed_node)  # type: ignore[arg-type]
            if residents[node] < cases:
                raise InputError(
                    f"Node {self.seed_node} has {residents[node]:,} people, too few for {cases:,} "
                    "first cases. Give fewer, or another --seed-node."
                )
            if not is_eligible[node]:
                raise InputError(
                    f"Node {self.seed_node} is isolated: no link leaves it. Give another "
                    "--seed-node."
                )
            return np.array([node])
        if not (nodes := np.flatnonzero(is_eligible)).size:
            raise InputError(
                f"No node with links has {cases:,} people to infect. Give fewer cases."
            )
        if self.seed_node == "largest":
            return nodes[[residents[nodes].argmax()]]
        return nodes if self.seed_node else nodes[degree[nodes] == degree[nodes].min()]


class RunResults(NamedTuple):
    """The numbers of some runs, and what `kernel.simulate_runs` recorded of them."""

    runs: np.ndarray
    outcomes: np.ndarray
    curves: np.ndarray
    arrivals: np.ndarray


def run_on_one_network(inputs: KernelInputs, part: range, stop: StopFlag) -> list[RunResults]:
    """Make the runs numbered `part`, and record their arrival times."""
    return [run_kernel(inputs, np.arange(part.start, part.stop), stop, keep_arrivals=True)]


@dataclass(frozen=True, eq=False)
class MultiNetworkTask:
    """A task whose units are groups of runs. Run k is on network ``k % networks``."""

    law: ScaleFreeLaw
    scenario: Scenario
    runs: int
    networks: int

    @property
    def n_groups(self) -> int:
        """The number of groups, which is a multiple of the number of networks."""
        return self.networks * math.ceil(_MIN_GROUPS / self.networks)

    def __call__(self, groups: range, stop: StopFlag) -> list[RunResults]:
        results = []
        for group in groups:
            # Consecutive groups share a network, which a thread then draws only once.
            network, offset = divmod(group, self.n_groups // self.networks)
            runs = np.arange(network + offset * self.networks, self.runs, self.n_groups)
            if runs.size and not stop[0]:
                results.append(run_kernel(self._cached_inputs(network), runs, stop))
        return results

    def _cached_inputs(self, number: int) -> KernelInputs:
        """Draw and prepare one network, unless it is the last that this thread used."""
        key = (self.law, self.scenario, number)
        if getattr(_thread_cache, "key", None) != key:
            _thread_cache.key = _thread_cache.inputs = None  # frees the last one first
            network = numbered_network(self.law, self.scenario.rng_seed, number)
            _thread_cache.inputs, _thread_cache.key = self.scenario.kernel_inputs(network), key
        return _thread_cache.inputs


def numbered_network(law: ScaleFreeLaw, seed: int, number: int) -> Metapopulation:
    """Draw one of the networks that a simulation with this seed averages over."""
    return law.draw(random_stream(seed, 1, number))


@functools.cache
def load_kernel() -> None:
    """Compile or load the kernel in the calling thread, where Ctrl-C can interrupt that."""
    scenario = Scenario(ContactScaling(0.0), recovery=1.0, mobility=0.0, rng_seed=0, seed_cases=1)
    inputs = scenario.kernel_inputs(Metapopulation.from_links([], [], population=[1]))
    with track("Preparing the simulator"):
        run_kernel(inputs, np.arange(0), np.zeros(1, np.uint8))


def run_kernel(
    inputs: KernelInputs, runs: np.ndarray, stop: StopFlag, keep_arrivals: bool = False
) -> RunResults:
    """Make the numbered `runs` in this thread's scratch space."""
    nodes = len(inputs.residents)
    # Taken out while in use, so that a batch that fails leaves no dirty scratch space behind.
    state = getattr(_thread_cache, "states", {}).pop(nodes, None) or empty_state(nodes)
    arrivals = np.zeros((nodes if keep_arrivals else 0, 3), np.int64)
    outcomes, curves = simulate_runs(state, inputs, runs, stop, arrivals)
    _thread_cache.states = {nodes: state}
    return RunResults(runs, outcomes, curves, arrivals)


def _has_reciprocal_links(network: Metapopulation) -> bool:
    """Test whether every link has its reverse, as in any network drawn from a law."""
    if network.law is not None:
        return True
    source, target = network.sources.astype(np.int64), network.indices.astype(np.int64)
    return np.array_equal(source << 32 | target, np.sort(target << 32 | source))
