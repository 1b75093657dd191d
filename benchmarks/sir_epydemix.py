"""Outbreaks in one population by epydemix, for sir_agreement.py. Run it in epydemix's environment.

    python sir_epydemix.py PEOPLE IMMUNE R0 LATENT INFECTIOUS RUNS STEPS

It prints each run's number of people infected, from one case. epydemix takes rates, and ends a
stage with probability 1 - exp(-rate), so a period of T steps goes in as the rate -ln(1 - 1/T).
"""

import sys

import numpy as np
import pandas as pd
from epydemix import EpiModel

people, immune, r0, latent, infectious, runs, steps = map(float, sys.argv[1:])
model = EpiModel(compartments=list("SEIR"), default_population_size=int(people))
model.add_transition("S", "E" if latent else "I", "mediated", (r0 / infectious, "I"))
if latent:
    model.add_transition("E", "I", "spontaneous", -np.log1p(-1 / latent))
model.add_transition("I", "R", "spontaneous", -np.log1p(-1 / infectious))
susceptible = round(people * (1 - immune))
start = {"S": susceptible - 1, "E": 0, "I": 1, "R": people - susceptible}
first_day = pd.Timestamp("2020-01-01")
results = model.run_simulations(
    first_day,
    first_day + pd.Timedelta(days=steps),
    {name: np.array([count]) for name, count in start.items()},
    Nsim=int(runs),
    rng=1,
)
curves = results.get_stacked_compartments()
assert not curves["I_total"][:, -1].any(), "some runs have not ended"
print(*(susceptible - curves["S_total"][:, -1]).astype(int))
