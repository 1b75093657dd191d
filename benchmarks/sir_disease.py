"""Latency and return trips against vectorised NumPy, on one core, in CPU time.

    python benchmarks/sir_disease.py [--data DIR]

With latency the network is the paper's (V = 100,000), at the critical mobility, and NumPy's time is
found as in sir.py. With return trips it is the US air network at its own flows, which is skipped
without its data. There whole outbreaks from the largest basin are compared, by their time a step.
Memory is what Python and NumPy allocate for one return-trip run, as the links grow.
"""

import argparse
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from sir_numpy import NumpyReturnTrips, NumpySimulator
from sir_threshold import air_network

import contactscale as cs
from contactscale.model import SIR, Metapopulation, invasion_threshold, scale_free, simulate

STAY, FIRST_CASES = 5, 50
DISEASES = {
    "influenza-like": SIR(r0=1.5, eta=0.12, latent_period=2, infectious_period=3),
    "measles-like": SIR(r0=15, eta=0.12, latent_period=10, infectious_period=8, immune=0.9),
}


def cpu_time(function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def numpy_step(run, seconds: float) -> tuple[float, float]:
    """NumPy's seconds a step over whole runs, and the mean of their first outcome."""
    rng, start, outcomes = np.random.default_rng(1), time.process_time(), []
    while time.process_time() - start < seconds:
        outcomes.append(run(rng))
    first, steps = np.transpose(outcomes)
    return (time.process_time() - start) / steps.sum(), first.mean()


def with_latency() -> None:
    print("| latent period 3 | runs | contactscale, s | NumPy, s | times as fast | target |")
    print("|---|---|---|---|---|---|")
    network, runs = scale_free(rng=1), 10_000
    for eta in 0, 0.06, 0.12:
        disease = SIR(eta=eta, latent_period=3)
        mobility = invasion_threshold(network, disease, method="unlinearised").critical_mobility
        how = {"mobility": mobility, "runs": runs, "rng": 1, "workers": 1}
        ours, result = cpu_time(simulate, network, disease, **how)
        ways = [NumpySimulator(network, disease, mobility, sparse) for sparse in (True, False)]
        best = min(ways, key=lambda way: cpu_time(way.run, np.random.default_rng(1), 8)[0])
        theirs = numpy_step(best.run, 3)[0] * result.runs["duration"].sum()
        print(f"| eta {eta:g} | {runs:,} | {ours:.2f} | {theirs:.0f} | {theirs / ours:.0f} | 30 |")


def with_return_trips(network: Metapopulation) -> None:
    print("\n| US air, stay 5 | ms a step | NumPy | times as fast | target | infected | NumPy |")
    print("|---|---|---|---|---|---|---|")
    largest, people = int(network.population.argmax()), network.population.sum()
    how = {"stay": STAY, "seed_node": "largest", "seed_cases": FIRST_CASES, "rng": 1, "workers": 1}
    for name, disease in DISEASES.items():
        seconds, result = cpu_time(simulate, network, disease, runs=20, **how)
        ours = seconds / result.runs["duration"].sum()
        plain = NumpyReturnTrips(network, disease, network.observed_mobility, STAY)
        theirs, cases = numpy_step(lambda rng, way=plain: way.run(rng, largest, FIRST_CASES), 5)
        print(
            f"| {name} | {1e3 * ours:.3f} | {1e3 * theirs:.2f} | {theirs / ours:.1f} | 5 "
            f"| {result.infected_share:.4f} | {cases / people:.4f} |"
        )


def memory() -> None:
    print("\n| nodes | links | peak, MB | bytes a link |\n|---|---|---|---|")
    for nodes in 10_000, 100_000, 400_000:
        network = scale_free(nodes, rng=1)
        tracemalloc.start()
        simulate(network, DISEASES["influenza-like"], mobility=1e-5, stay=STAY, runs=1, rng=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"| {nodes:,} | {network.n_links:,} | {peak / 1e6:.0f} | {peak / network.n_links:.0f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    flights = parser.parse_args().data / "mobility"
    warnings.simplefilter("ignore", cs.ContactScaleWarning)
    for stay in None, STAY:  # compiles the kernels
        simulate(scale_free(100, rng=1), SIR(), mobility=0.01, runs=1, rng=1, stay=stay)
    with_latency()
    if flights.is_dir():
        with_return_trips(air_network(flights))
    memory()


if __name__ == "__main__":
    main()
