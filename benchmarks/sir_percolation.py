"""Why the simulated threshold on the paper's law lies above the spectral one.

    python benchmarks/sir_percolation.py [--nodes N] [--eta X ...] [--seeds N] [--runs N]

Bond percolation, with the probabilities that the spectral form gives each link, has the network's
finite size and loops, but treats every place as large. On the ten networks of `threshold --simulate
--seed 1`, each column gives a threshold as its excess over their mean spectral one:

percolation       The condition s(3p/4) = 9 s(p/4), solved from many runs of percolation.
search            The search of `simulate_threshold` on percolation: its mean over --seeds.
fresh runs        The same, if each point's runs only set their number, and are then drawn afresh.
outbreaks         The condition, solved from --runs simulated outbreaks. 0 skips the last two.
in larger places  The same in places 100 times as large, with the same R0 and as many travellers.
"""

import argparse
import dataclasses
import warnings

import numba
import numpy as np
from scipy import optimize

from contactscale import ModelWarning
from contactscale.model import SIR, ScaleFreeLaw, simulate
from contactscale.model.sir.critical_values import ThresholdSolver
from contactscale.model.sir.local_outbreaks import LocalOutbreaks
from contactscale.model.sir.tasks import numbered_network
from contactscale.model.sir.threshold_runs import REPLICATES, _runs_needed, best_spreader
from contactscale.model.sir.threshold_search import find_threshold

PERCOLATION_RUNS = 100_000
SHARES = np.array([0.95, 1.1])  # candidate thresholds, as shares of the spectral one


@numba.njit
def percolate(rng, indptr, indices, major, any_case, source, mobility, runs):
    """Each run's number of other nodes with an infection. Only major outbreaks travel on."""
    spreads = np.zeros(runs)
    for run in range(runs):
        reached, infected, waiting = {source}, {source}, [source]
        while waiting:
            node = waiting.pop()
            # Cases arrive as one Poisson process along all the node's links, laid end to end.
            first, last = indptr[node], indptr[node + 1]
            position = any_case[first] + rng.exponential() / mobility
            while position < any_case[last]:
                target = np.int64(
                    indices[first + np.searchsorted(any_case[first:last], position) - 1]
                )
                reached.add(target)
                if rng.random() < major[target] and target not in infected:
                    infected.add(target)
                    waiting.append(target)
                position += rng.exponential() / mobility
        spreads[run] = len(reached) - 1
    return spreads


def prepare(network, disease: SIR, source: int) -> tuple:
    """The arguments of `percolate` that describe one network."""
    mu = disease.recovery
    local = LocalOutbreaks(disease.scaling.rates(network.population) / mu, 1, disease)
    size = local.infected_share.copy()
    # The first cases are a tenth of the source, which enlarges its outbreak.
    size[source] = optimize.brentq(lambda a: 1 - 0.9 * np.exp(-local.r[source] * a) - a, 0.1, 1)
    cases = (network.population * size / mu)[network.sources] * network.link_rates()
    nobody = np.exp(-local.r * mu)
    infects_someone = (1 - nobody) / (1 - (1 - mu) * nobody)
    any_case = np.r_[0, np.cumsum(cases * infects_someone[network.indices])]
    return network.indptr, network.indices, local.take_off / infects_someone, any_case, source


def percolated(rng, prepared: list, mobility: float, runs: int) -> np.ndarray:
    """Spreads by run and network."""
    return np.transpose([percolate(rng, *each, mobility, runs // REPLICATES) for each in prepared])


def searched(rng, prepared: list, start: float, afresh: bool) -> float:
    def measure(mobility: float, error: float) -> np.ndarray:
        spreads = percolated(rng, prepared, mobility, 2 * REPLICATES)
        while (more := _runs_needed(spreads.ravel(), error) - spreads.size) > 0:
            spreads = np.r_[spreads, percolated(rng, prepared, mobility, more)]
        if afresh:
            spreads = percolated(rng, prepared, mobility, spreads.size)
        return spreads.mean(axis=0)

    return find_threshold(measure, start, 1, len(prepared[0][2])).value


def simulated(pairs, eta: float, scale: float, mobility: float, runs: int) -> tuple[float, float]:
    """The mean of other nodes reached, with `scale` times the people, and its relative error."""
    disease, reached = SIR(eta=eta, reference_population=scale), []
    for seed, (network, node) in enumerate(pairs):
        larger = dataclasses.replace(network, population=scale * network.population)
        how = {"seed_node": node, "runs": runs // len(pairs), "rng": seed + runs, "workers": 1}
        result = simulate(larger, disease, mobility=mobility / scale, **how)
        reached.append(result.runs["nodes_reached"] - 1)
    return np.mean(reached), np.sqrt(np.var(reached, axis=1).mean() / runs) / np.mean(reached)


def row(networks, eta: float, seeds: int, runs: int) -> str:
    disease, rng = SIR(eta=eta), np.random.default_rng(1)
    sources = [best_spreader(network, disease) for network in networks]
    pairs = [(network, source.node) for network, source in zip(networks, sources, strict=True)]
    prepared = [prepare(network, disease, node) for network, node in pairs]
    solvers = (ThresholdSolver(network, disease, "spectral") for network in networks)
    spectral = np.mean([solver.critical_mobility(disease.scaling) for solver in solvers])

    def spread(mobility: float) -> float:
        return percolated(rng, prepared, mobility, PERCOLATION_RUNS).mean()

    # This ratio is nearly linear in the candidate, and is 1/9 at the threshold.
    ratios = [spread(0.25 * p) / spread(0.75 * p) for p in SHARES * spectral]
    slope, intercept = np.polyfit(ratios, SHARES, 1)
    share = intercept + slope / 9
    cells = [f"{eta:g}", f"{spectral:.3e}", f"{share - 1:+.1%}"]
    for afresh in False, True:
        found = [searched(rng, prepared, sources[0].mobility, afresh) for _ in range(seeds)]
        excess = np.array(found) / spectral - 1
        cells.append(
            f"{excess.mean():+.1%} ({excess.std() / seeds**0.5:.1%}; sd {excess.std():.1%})"
        )
    for scale in (1, 100) if runs else ():
        low, low_error = simulated(pairs, eta, scale, 0.25 * share * spectral, 2 * runs)
        high, high_error = simulated(pairs, eta, scale, 0.75 * share * spectral, runs)
        error = abs(slope) * low / high * np.hypot(low_error, high_error)
        cells.append(f"{share - slope * (low / high - 1 / 9) - 1:+.1%} ({error:.1%})")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=100_000)
    parser.add_argument("--eta", type=float, nargs="+", default=[0.12])
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--runs", type=int, default=8000)
    args = parser.parse_args()
    warnings.simplefilter("ignore", ModelWarning)
    networks = [
        numbered_network(ScaleFreeLaw(args.nodes), 1, number) for number in range(REPLICATES)
    ]
    print("| eta | spectral | percolation | search | fresh runs | outbreaks | in larger places |")
    print("|---|---|---|---|---|---|---|")
    for eta in args.eta:
        print(row(networks, eta, args.seeds, args.runs), flush=True)


if __name__ == "__main__":
    main()
