"""Latency, immunity and return trips: the simulator against theory, and against epydemix.

    python benchmarks/sir_agreement.py [--only ring|regular|epydemix] [--epydemix PYTHON]

ring      On 24 unequal places at their predicted threshold, the mean number of other places with a
          major outbreak, from 50 cases in place 3.
regular   The simulated threshold beside the spectral one, on 3,000 places of 100,000 people and
          degree 4.
epydemix  Take-off and final size from one case in one population. It needs the Python of an
          environment that has epydemix.
"""

import argparse
import warnings
from pathlib import Path

import networkx as nx
import numba
import numpy as np
from measure import run_command

from contactscale import ModelWarning
from contactscale.model import SIR, Metapopulation, invasion_threshold, simulate, simulate_threshold
from contactscale.model.sir import kernel, kernel_state, return_kernel, return_state
from contactscale.model.sir.local_outbreaks import LocalOutbreaks
from contactscale.model.sir.tasks import Scenario
from contactscale.model.stochastic.ensemble import new_stop_flag

UNEVEN = {place: 0.1 if place % 3 else 0.4 for place in range(24)}
RING_RUNS = 4000
# An outbreak is major if it infects this share of what the final-size equation gives.
MAJOR = 0.3


def ring() -> Metapopulation:
    place = np.arange(24)
    people, source = 1e4 * 2 ** (place % 4), np.r_[place, place]
    target = np.r_[place + 1, place + 5] % 24
    flow = np.sqrt(people[source] * people[target]) / 1000
    return Metapopulation.from_links(
        source, target, flow, population=people, directed=False, flow_steps=1
    )


def infected_by_place(scenario: Scenario, network: Metapopulation) -> np.ndarray:
    """By run and place, the people infected, which only the kernels' own state holds."""
    inputs, nodes = scenario.kernel_inputs(network), network.n_nodes
    if scenario.stay is None:
        module, state = kernel, kernel_state.empty_state(nodes, inputs.onset > 0, True)
    else:
        module, state = return_kernel, return_state.empty_state(nodes, len(inputs.layout.home))
    outbreak, stop = module.simulate_outbreak, new_stop_flag()

    @numba.njit
    def run(state, inputs, stop, number):
        kernel.seed_run(state.rng, inputs.seed_key, number)
        outbreak(state, inputs, stop, [(0, 0, 0)])

    infected = np.empty((RING_RUNS, nodes))
    for number in range(RING_RUNS):
        run(state, inputs, stop, number)
        if scenario.stay is None:
            infected[number] = state.recovered[:nodes] - state.n_tracked_immune[:nodes]
        else:
            left = inputs.residents - inputs.immune - state.susceptible
            infected[number] = left * state.is_tracked
        module.record_and_reset(state, np.zeros((0, 3), np.int64))
    return infected


def on_the_ring() -> None:
    print("| latent | immune | stay | spectral | other places with a major outbreak (se) |")
    print("|---|---|---|---|---|")
    network = ring()
    cases = [
        (None, 0, None),
        (3, 0, None),
        (3, UNEVEN, None),
        (None, 0, 1),
        (3, UNEVEN, 5),
        (3, 0, 20),
    ]
    for latent, immune, stay in cases:
        disease = SIR(r0=2.5, eta=0.12, latent_period=latent, immune=immune)
        found = invasion_threshold(network, disease, stay=stay)
        critical, places = found.critical_mobility, found.places.table
        scenario = Scenario(disease, critical, 1, seed_node=3, seed_cases=50, stay=stay)
        expected = (places["final_size"] * places["population"]).to_numpy()
        others = (infected_by_place(scenario, network) > MAJOR * expected).sum(axis=1) - 1
        print(
            f"| {latent or ''} | {'uneven' if immune else ''} | {stay or ''} | {critical:.5e} "
            f"| {others.mean():.2f} ({others.std() / RING_RUNS**0.5:.2f}) |",
            flush=True,
        )


def on_a_regular_network() -> None:
    print("\n| recovery | latent | immune | stay | spectral | simulated (95% interval) | within |")
    print("|---|---|---|---|---|---|---|")
    ends = np.transpose(nx.random_regular_graph(4, 3000, seed=1).edges)
    network = Metapopulation.from_links(*ends, population=np.full(3000, 1e5), directed=False)
    cases = [(0.3, None, 0, None), (1, None, 0, None), (0.3, 3, 0, None), (0.3, None, 0.3, None)]
    cases += [(0.3, 3, 0.3, stay) for stay in (None, 1, 5, 20)]
    for seed, (recovery, latent, immune, stay) in enumerate(cases, 1):
        disease = SIR(r0=3, recovery=recovery, latent_period=latent, immune=immune)
        found = simulate_threshold(network, disease, stay=stay, curves=False, rng=seed)
        spectral = found.predictions["spectral"]
        low, high = found.simulated_critical_mobility_interval
        print(
            f"| {recovery} | {latent or ''} | {immune or ''} | {stay or ''} | {spectral:.2e} "
            f"| {found.simulated_critical_mobility:.2e} ({low:.2e} to {high:.2e}) "
            f"| {'yes' if low < spectral < high else 'no'} |",
            flush=True,
        )


def against_epydemix(python: str) -> None:
    print("\n| R0, latent, infectious, immune | by | take-off (se) | final size (se) |")
    print("|---|---|---|---|")
    people, script = 20_000, Path(__file__).with_name("sir_epydemix.py")
    town = Metapopulation.from_links([], [], population=[people])
    for r0, latent, infectious, immune, steps in (2, 0, 2, 0, 90), (4, 2, 3, 0.5, 200):
        disease = SIR(r0=r0, latent_period=latent, infectious_period=infectious, immune=immune)
        local = LocalOutbreaks(np.array([r0]), 1 - immune, disease)
        case, size = f"{r0}, {latent}, {infectious}, {immune}", local.infected_share[0]
        print(f"| {case} | theory | {local.take_off[0]:.3f} | {size:.4f} |")
        peer = run_command([python, script, people, immune, r0, latent, infectious, 2000, steps])
        samples = {"epydemix": np.array(peer.stdout.splitlines()[-1].split(), float)}
        for name, stay in ("one-way kernel", None), ("return-trip kernel", 5):
            ours = simulate(town, disease, mobility=0, stay=stay, seed_cases=1, runs=20_000, rng=1)
            samples[name] = ours.runs["people_infected"].to_numpy()
        for name, infected in samples.items():
            is_major = infected > MAJOR * size * people
            sizes = infected[is_major] / people
            print(
                f"| | {name} | {is_major.mean():.3f} ({is_major.std() / len(infected) ** 0.5:.3f}) "
                f"| {sizes.mean():.4f} ({sizes.std() / len(sizes) ** 0.5:.4f}) |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["ring", "regular", "epydemix"])
    parser.add_argument("--epydemix", metavar="PYTHON")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ModelWarning)
    if args.only in (None, "ring"):
        on_the_ring()
    if args.only in (None, "regular"):
        on_a_regular_network()
    if args.only in (None, "epydemix") and args.epydemix:
        against_epydemix(args.epydemix)


if __name__ == "__main__":
    main()
