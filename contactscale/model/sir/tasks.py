"""What a simulation is asked for, and the task that workers run."""

from __future__ import annotations

import functools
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
from contactscale.model.sir.kernel import World, escape_table, run_many
from contactscale.model.sir.kernel_state import Crowd, empty_crowd, fixed, routes_of
from contactscale.model.stochastic.ensemble import StopFlag
from contactscale.model.stochastic.samplers import alias_table, new_state

_TABULATED_SIZES = 4096
# Runs on several networks are dealt out in at least this many groups, each on one network.
_LEAST_GROUPS = 60

# Each thread keeps its scratch space, and its last network, from one batch to the next.
_kept = threading.local()


@dataclass(frozen=True)
class Scenario:
    """A simulation's checked settings. See `simulate`."""

    rule: ContactScaling
    recovery: float
    mobility: float
    seed_node: str | int | None
    seed_share: float | None
    seed_cases: int | None
    travel_reduction: float
    reduction_start: int
    reduction_nodes: tuple[str | int, ...] | None

    def world(self, network: Metapopulation) -> World:
        """The kernel's inputs on one network."""
        residents = np.rint(network.population).astype(np.int64)
        nodes = self._seed_nodes(network, residents)
        if self.seed_share is not None:
            cases = np.maximum(np.rint(self.seed_share * residents[nodes]), 1).astype(np.int64)
        else:
            cases = np.full(len(nodes), self.seed_cases)
        before = after = network
        if self.travel_reduction:
            after = network.with_less_travel(self.travel_reduction, self.reduction_nodes)
            before = network if self.reduction_start else after
        routes = routes_of(before, self.mobility)
        bare = self.rule.bare(network.population)
        return World(
            residents=residents,
            by_residents=alias_table(residents.astype(np.float64)),
            people=int(residents.sum()),
            routes=routes,
            later_routes=routes if after is before else routes_of(after, self.mobility),
            change_after=-1 if after is before else self.reduction_start,
            can_hide=routes.is_uniform and _runs_both_ways(before),
            seed_nodes=nodes,
            seed_cases=cases,
            transmissibility=bare,
            eta=float(self.rule.eta),
            recovery=float(self.recovery),
            recovering=fixed(float(self.recovery)),
            escapes=escape_table(_TABULATED_SIZES, bare, float(self.rule.eta)),
        )

    def _seed_nodes(self, network: Metapopulation, residents: np.ndarray) -> np.ndarray:
        """The nodes among which each run picks its first."""
        cases, degree = self.seed_cases or 1, network.degree
        is_fit = (residents >= cases) & ((degree > 0) | (network.n_links == 0))
        is_id = network.ids is not None and self.seed_node in network.ids
        if is_id or self.seed_node not in (None, "random", "largest"):
            node = network.node(self.seed_node)  # type: ignore[arg-type]
            if residents[node] < cases:
                raise InputError(
                    f"Node {self.seed_node} has {residents[node]:,} people, too few for {cases:,} "
                    "first cases. Give fewer, or another --seed-node."
                )
            if not is_fit[node]:
                raise InputError(
                    f"Node {self.seed_node} is isolated: no link leaves it. Give another "
                    "--seed-node."
                )
            return np.array([node])
        if not (nodes := np.flatnonzero(is_fit)).size:
            raise InputError(
                f"No node with links has {cases:,} people to infect. Give fewer cases."
            )
        if self.seed_node == "largest":
            return nodes[[residents[nodes].argmax()]]
        return nodes if self.seed_node else nodes[degree[nodes] == degree[nodes].min()]


class Batch(NamedTuple):
    """Some runs' numbers, and what the kernel returned for them."""

    runs: np.ndarray
    outcomes: np.ndarray
    curves: np.ndarray
    arrivals: np.ndarray | None


@dataclass(frozen=True, eq=False)
class OnOneNetwork:
    """The task whose units are single runs."""

    world: World
    seed: int
    keep_curves: bool

    def __call__(self, part: range, stop: StopFlag) -> list[Batch]:
        arrivals = np.zeros((len(self.world.residents), 3), np.int64)
        runs = np.arange(part.start, part.stop)
        return [_batch(self.world, self.seed, runs, stop, arrivals, self.keep_curves)]


@dataclass(frozen=True, eq=False)
class OnManyNetworks:
    """The task whose units are groups of runs. Run k is on network ``k % networks``."""

    law: ScaleFreeLaw
    scenario: Scenario
    seed: int
    keep_curves: bool
    runs: int
    networks: int

    @property
    def groups(self) -> int:
        """The number of units."""
        return self.networks * -(-_LEAST_GROUPS // self.networks)

    def __call__(self, part: range, stop: StopFlag) -> list[Batch]:
        batches = []
        for unit in part:
            number, piece = divmod(unit, self.groups // self.networks)
            runs = np.arange(number + piece * self.networks, self.runs, self.groups)
            if runs.size and not stop[0]:
                world = self._world(number)
                batches.append(_batch(world, self.seed, runs, stop, None, self.keep_curves))
        return batches

    def _world(self, number: int) -> World:
        key = (self.law, self.scenario, self.seed, number)
        if getattr(_kept, "key", None) != key:
            _kept.key = _kept.world = None
            _kept.world = self.scenario.world(numbered_network(self.law, self.seed, number))
            _kept.key = key
        return _kept.world


def numbered_network(law: ScaleFreeLaw, seed: int, number: int) -> Metapopulation:
    """One of the networks that a simulation with this seed averages over."""
    return law.draw(random_stream(seed, 1, number))


@functools.cache
def load_kernel() -> None:
    """Compile or load the kernel in the calling thread, where Ctrl-C can interrupt that."""
    town = Metapopulation.from_links([], [], population=[1])
    world = Scenario(ContactScaling(0.0), 1.0, 0.0, None, 1.0, None, 0.0, 0, None).world(town)
    with track("Preparing the simulator"):
        _batch(world, 0, np.arange(0), np.zeros(1, np.uint8), None, False)


def _batch(
    world: World,
    seed: int,
    runs: np.ndarray,
    stop: StopFlag,
    arrivals: np.ndarray | None,
    keep_curves: bool,
) -> Batch:
    nodes = len(world.residents)
    # Taken out while in use, so that a batch that fails leaves no dirty scratch space behind.
    crowd: Crowd = vars(_kept).pop("crowds", {}).get(nodes) or empty_crowd(nodes)
    sums = np.zeros((0, 3), np.int64) if arrivals is None else arrivals
    outcomes, curves = run_many(
        new_state(random_stream(seed, 0)), runs, crowd, world, stop, sums, keep_curves
    )
    _kept.crowds = {nodes: crowd}
    return Batch(runs, outcomes, curves, arrivals)


def _runs_both_ways(network: Metapopulation) -> bool:
    if network.law is not None:
        return True
    source, target = network.sources.astype(np.int64), network.indices.astype(np.int64)
    return np.array_equal(source << 32 | target, np.sort(target << 32 | source))
