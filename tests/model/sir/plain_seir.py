"""Latency, immunity and return trips, with every home, location and stage drawn at every step."""

import numpy as np
import pandas as pd

S, E, I, R = range(4)  # noqa: E741


def departures(network, mobility, stay):
    """By home and destination, the probability of leaving in a step."""
    rates = np.zeros((network.n_nodes, network.n_nodes))
    rates[network.sources, network.indices] = mobility * network.link_rates()
    return rates if stay is None else rates / 2


def plain_runs(
    network, disease, mobility, cases, runs, rng, *, immune=0, stay=None, later=None, mean=False
):
    """Start in node 0. `later` is a step, and the network in force once it has passed.

    With a stay, contacts are shared among those present, or with `mean` among their mean number.
    """
    nodes, own = network.n_nodes, np.eye(network.n_nodes)
    residents = np.rint(network.population).astype(int)
    start = np.zeros((runs, 4, nodes), dtype=int)
    start[:, S] = np.rint((1 - np.asarray(immune)) * residents)
    start[:, R] = residents - start[:, S]
    start[:, S, 0] -= cases
    leave = departures(network, mobility, stay)
    where = own + leave * (stay or 0)
    where /= where.sum(axis=1, keepdims=True)
    people = rng.multinomial(start, where)  # by run, stage, home and location
    people[:, I, 0, 0] = cases

    bare, eta = disease.scaling.bare(network.population), disease.scaling.eta
    first_infection, duration = np.zeros((runs, nodes)), np.zeros(runs, dtype=int)
    infected, step = np.full(runs, cases), 0
    while (live := np.flatnonzero(people[:, [E, I]].any(axis=(1, 2, 3)))).size:
        if later and step == later[0]:
            leave = departures(later[1], mobility, stay)
        step += 1
        now = people[live]
        present = residents @ where if mean else np.maximum(now.sum(axis=(1, 2)), 1)
        rate = bare * (present if stay is None else network.population) ** eta
        risk = 1 - (1 - np.minimum(rate / present, 1)) ** now[:, I].sum(axis=1)
        caught = rng.binomial(now[:, S], risk[:, None, :])
        cured = rng.binomial(now[:, I], disease.recovery)
        onsets = caught
        if disease.latent_period:
            onsets = rng.binomial(now[:, E], 1 / disease.latent_period)
        now += np.stack([-caught, caught - onsets, onsets - cured, cured], axis=1)
        first_infection[live] += step * (caught.any(axis=1) & (first_infection[live] == 0))
        infected[live] += caught.sum(axis=(1, 2))

        at_home = now.diagonal(axis1=2, axis2=3)
        moved = rng.multinomial(at_home, leave + own * (1 - leave.sum(axis=1)))
        if stay is None:  # the destination becomes the home
            now = moved.sum(axis=2)[..., None] * own.astype(int)
        else:
            away = now * (own == 0)
            back = rng.binomial(away, 1 / stay)
            now = moved + away - back + back.sum(axis=3)[..., None] * own.astype(int)
        people[live], duration[live] = now, step
    outcomes = {
        "nodes_reached": (first_infection > 0).sum(axis=1),
        "people_infected": infected,
        "duration": duration,
    }
    return pd.DataFrame(outcomes), np.where(first_infection > 0, first_infection, np.nan)
