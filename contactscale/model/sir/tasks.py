"""The settings of an SIR simulation, and the tasks that workers run."""

import functools
import math
import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from contactscale.core.progress import track
from contactscale.core.rng import random_stream
from contactscale.errors import InputError
from contactscale.model.networks.configuration_model import ScaleFreeLaw
from contactscale.model.networks.metapopulation import Metapopulation
from contactscale.model.sir import kernel, kernel_state, return_kernel, return_state
from contactscale.model.sir.disease import SIR
from contactscale.model.sir.immunity import susceptible_share
from contactscale.model.sir.kernel_state import KernelInputs, build_routes, tabulate
from contactscale.model.sir.return_state import ReturnInputs, build_layout, build_trips
from contactscale.model.stochastic.ensemble import StopFlag, new_stop_flag
from contactscale.model.stochastic.samplers import alias_table, new_rng_state

# The escape probability is tabulated for populations below this: most nodes, in 32 kB.
_TABULATED_SIZES = 4096
# Runs on several networks are split into at least this many groups, each on one network, so that
# even a few networks keep many workers busy.
_MIN_GROUPS = 60

#: The inputs of the kernel for one-way travel, or of that for return trips.
Inputs = KernelInputs | ReturnInputs

# Each thread keeps its scratch space, and its last network, from one batch to the next.
_thread_cache = threading.local()


@dataclass(frozen=True)
class Scenario:
    """The checked settings that apply on every network of a simulation. See `simulate`."""

    disease: SIR
    mobility: float
    rng_seed: int
    keep_curves: bool = False
    seed_node: str | int | None = None
    seed_share: float | None = None
    seed_cases: int | None = None
    travel_reduction: float = 0.0
    reduction_start: int = 0
    reduction_nodes: tuple[str | int, ...] | None = None
    stay: float | None = None
    max_steps: int | None = None

    def kernel_inputs(self, network: Metapopulation) -> Inputs:
        """Prepare the kernel's inputs on one network."""
        disease, scaling = self.disease, self.disease.scaling
        residents = np.rint(network.population).astype(np.int64)
        share = susceptible_share(network, disease.immune)
        susceptible = np.rint(share * residents).astype(np.int64)
        nodes = self._seed_nodes(network, susceptible)
        before = after = network
        if self.travel_reduction:
            after = network.with_less_travel(self.travel_reduction, self.reduction_nodes)
            before = network if self.reduction_start else after
        onset = 1 / disease.latent_period if disease.latent_period else 0.0
        shared: dict[str, Any] = {
            "seed_key": new_rng_state(random_stream(self.rng_seed, 0)),
            "keep_curves": self.keep_curves,
            "max_steps": self.max_steps or -1,
            "residents": residents,
            "immune": residents - susceptible,
            "total_population": int(residents.sum()),
            "reduction_start": -1 if after is before else self.reduction_start,
            "seed_nodes": nodes,
            "seed_cases": self.first_cases(susceptible[nodes]),
            "recovery": float(disease.recovery),
            "recovery_table": tabulate(float(disease.recovery)),
            "onset": onset,
            "onset_table": tabulate(onset),
        }
        if self.stay is not None:
            layout = build_layout(before, self.stay)
            trips = reduced = build_trips(layout, before, self.mobility, self.stay)
            if after is not before:
                reduced = build_trips(layout, after, self.mobility, self.stay)
            return ReturnInputs(
                **shared,
                layout=layout,
                trips=trips,
                reduced_trips=reduced,
                rates=scaling.rates(network.population),
                going_home=1 / self.stay,
                going_home_table=tabulate(1 / self.stay),
            )
        routes = build_routes(before, self.mobility)
        transmissibility, eta = scaling.bare(network.population), float(scaling.eta)
        return KernelInputs(
            **shared,
            homes=alias_table(residents.astype(np.float64)),
            routes=routes,
            reduced_routes=routes if after is before else build_routes(after, self.mobility),
            allows_lazy_travel=routes.is_uniform and _has_reciprocal_links(before),
            transmissibility=transmissibility,
            eta=eta,
            log_escapes=kernel.tabulate_log_escape(_TABULATED_SIZES, transmissibility, eta),
        )

    def first_cases(self, susceptible: np.ndarray) -> np.ndarray:
        """Count those infected at the start, in seed nodes that have so many `susceptible`."""
        if self.seed_share is None:
            return np.full(len(susceptible), self.seed_cases)
        return np.maximum(np.rint(self.seed_share * susceptible), 1).astype(np.int64)

    def _seed_nodes(self, network: Metapopulation, susceptible: np.ndarray) -> np.ndarray:
        """Find the nodes among which each run picks the one where it starts."""
        cases, degree = self.seed_cases or 1, network.degree
        people = "susceptible people" if self.disease.immune else "people"
        is_eligible = (susceptible >= cases) & ((degree > 0) | (network.n_links == 0))
        # A node whose id is "random" or "largest" takes precedence over that keyword.
        is_id = network.ids is not None and self.seed_node in network.ids
        if is_id or self.seed_node not in (None, "random", "largest"):
            node = network.node(self.seed_node)  # type: ignore[arg-type]
            if susceptible[node] < cases:
                raise InputError(
                    f"Node {self.seed_node} has {susceptible[node]:,} {people}, too few for "
                    f"{cases:,} first cases. Give fewer, or another --seed-node."
                )
            if not is_eligible[node]:
                raise InputError(
                    f"Node {self.seed_node} is isolated: no link leaves it. Give another "
                    "--seed-node."
                )
            return np.array([node])
        if not (nodes := np.flatnonzero(is_eligible)).size:
            raise InputError(
                f"No node with links has {cases:,} {people} to infect. Give fewer cases."
            )
        if self.seed_node == "largest":
            return nodes[[np.rint(network.population[nodes]).argmax()]]
        return nodes if self.seed_node else nodes[degree[nodes] == degree[nodes].min()]


class RunResults(NamedTuple):
    """The numbers of some runs, and what `kernel.simulate_runs` recorded of them."""

    runs: np.ndarray
    outcomes: np.ndarray
    curves: np.ndarray
    arrivals: np.ndarray


def run_on_one_network(inputs: Inputs, part: range, stop: StopFlag) -> list[RunResults]:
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

    def _cached_inputs(self, number: int) -> Inputs:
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
def load_kernel(has_return_trips: bool) -> None:
    """Compile or load a kernel in the calling thread, where Ctrl-C can interrupt that."""
    stay = 1.0 if has_return_trips else None
    scenario = Scenario(SIR(0, recovery=1), mobility=0.0, rng_seed=0, seed_cases=1, stay=stay)
    inputs = scenario.kernel_inputs(Metapopulation.from_links([], [], population=[1]))
    with track("Preparing the simulator"):
        run_kernel(inputs, np.arange(0), new_stop_flag())


def at_mobility(inputs: Inputs, network: Metapopulation, mobility: float) -> Inputs:
    """Copy either kernel's `inputs` for another mobility."""
    if isinstance(inputs, ReturnInputs):
        return return_state.at_mobility(inputs, network, mobility)
    return kernel_state.at_mobility(inputs, network, mobility)


def run_kernel(
    inputs: Inputs, runs: np.ndarray, stop: StopFlag, keep_arrivals: bool = False
) -> RunResults:
    """Make the numbered `runs` in this thread's scratch space."""
    nodes = len(inputs.residents)
    shape: tuple[Any, ...]
    allocate: Any
    if isinstance(inputs, ReturnInputs):
        simulate_runs, allocate = return_kernel.simulate_runs, return_state.empty_state
        shape = nodes, len(inputs.layout.home)
    else:
        simulate_runs, allocate = kernel.simulate_runs, kernel_state.empty_state
        shape = nodes, inputs.onset > 0, bool(inputs.immune.any())
    # Taken out while in use, so that a batch that fails leaves no dirty scratch space behind.
    state = getattr(_thread_cache, "states", {}).pop(shape, None) or allocate(*shape)
    arrivals = np.zeros((nodes if keep_arrivals else 0, 3), np.int64)
    outcomes, curves = simulate_runs(state, inputs, runs, stop, arrivals)
    _thread_cache.states = {shape: state}
    return RunResults(runs, outcomes, curves, arrivals)


def _has_reciprocal_links(network: Metapopulation) -> bool:
    """Test whether every link has its reverse, as in any network drawn from a law."""
    if network.law is not None:
        return True
    source, target = network.sources.astype(np.int64), network.indices.astype(np.int64)
    return np.array_equal(source << 32 | target, np.sort(target << 32 | source))
