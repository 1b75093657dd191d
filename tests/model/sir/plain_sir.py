"""The metapopulation SIR step as the paper states it, with every node drawn at every step."""

import numpy as np
import pandas as pd


def plain_runs(network, disease, mobility, seed_node, cases, runs, rng, later=None):
    """`later` is a step, and the network in force once it has passed."""
    nodes = network.n_nodes
    people = np.zeros((runs, 3, nodes), dtype=np.int64)
    people[:, 0] = np.rint(network.population)
    people[:, 0, seed_node] -= cases
    people[:, 1, seed_node] = cases
    first_infection, duration = np.zeros((runs, nodes)), np.zeros(runs, dtype=int)
    rate, eta = disease.scaling.bare(network.population), disease.scaling.eta
    step = 0
    while (live := np.flatnonzero(people[:, 1].any(axis=1))).size:
        if later and step == later[0]:
            network = later[1]
        step += 1
        s, i, r = people[live].transpose(1, 0, 2)
        size = np.maximum(s + i + r, 1)
        caught = rng.binomial(s, 1 - (1 - np.minimum(rate * size**eta / size, 1)) ** i)
        cured = rng.binomial(i, disease.recovery)
        is_first = (caught > 0) & (first_infection[live] == 0)
        first_infection[live] += step * is_first
        now = np.stack([s - caught, i + caught - cured, r + cured], axis=1)
        leaving = rng.binomial(now, mobility * network.departure)
        now -= leaving
        for node in np.flatnonzero(leaving.any(axis=(0, 1))):
            links = slice(*network.indptr[node : node + 2])
            weights = network.weights[links]
            going = rng.multinomial(leaving[:, :, node], weights / weights.sum())
            now[:, :, network.indices[links]] += going
        people[live], duration[live] = now, step
    outcomes = {
        "nodes_reached": (first_infection > 0).sum(axis=1),
        "people_infected": people[:, 2].sum(axis=1),
        "duration": duration,
    }
    return pd.DataFrame(outcomes), np.where(first_infection > 0, first_infection, np.nan)
