"""``contactscale sir``."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import contactscale as cs
from contactscale.cli.options import models
from contactscale.cli.options.declare import Count, Number, OptionGroup, Text, option, refuse
from contactscale.cli.options.execution import ExecutionOptions, Seed
from contactscale.cli.options.networks import NetworkOptions
from contactscale.cli.output import Output
from contactscale.model import defaults

Mobility = Annotated[
    Number,
    option(
        "The probability of leaving in a step.",
        default=f"that of the flows, or {defaults.SIR_MOBILITY}",
    ),
]
DEFAULT_RUNS = f"{defaults.SIR_RUNS}, or {defaults.SIR_RUNS_WITH_FLOWS} on real flows"
#: Curves take a row for every run and step, so --out keeps those of more runs only on request.
MAX_CURVE_RUNS = 20_000
Compare = Annotated[
    str, option("Also simulate eta = 0, holding this fixed.", "|".join(models.COMPARISONS))
]


@dataclass(frozen=True, kw_only=True)
class SimulationOptions(OptionGroup):
    """The options that go to `model.simulate` as they are."""

    networks: Annotated[
        Count, option("How many scale-free networks to average over.", default=60)
    ] = None
    seed_node: Annotated[
        Text,
        option(
            "Where outbreaks start.",
            "ID|NAME|random|largest",
            default="a random node of the least degree",
        ),
    ] = None
    seed_share: Annotated[
        Number, option("The share of its susceptibles first infected.", default=0.1)
    ] = None
    seed_cases: Annotated[Count, option("Or else the number first infected.")] = None
    travel_reduction: Annotated[float, option("The share of trips to cancel.")] = 0.0
    reduction_start: Annotated[int, option("Cancel them after this many steps.")] = 0
    reduction_node: Annotated[
        list[str] | None, option("Cancel only trips to or from this node. May be repeated.", "ID")
    ] = None
    invasion_share: Annotated[float, option("A run invades above this share of nodes.")] = 0.01
    curves: Annotated[
        bool, option(f"Save the curves even of over {MAX_CURVE_RUNS:,} runs.", flag="--curves")
    ] = False
    max_steps: models.MaxSteps = None
    execution: ExecutionOptions


@models.model_command
def command(
    *,
    mobility: Mobility = None,
    stay: models.Stay = None,
    runs: Annotated[Count, option("How many runs.", default=DEFAULT_RUNS)] = None,
    compare: Compare = "none",
    no_eta_interval: models.NoEtaInterval = False,
    simulation: SimulationOptions,
    disease_options: models.SirOptions,
    network_options: NetworkOptions,
    seed: Seed = None,
    out: models.Out = None,
) -> models.ModelOutput:
    """Simulate outbreaks that spread from place to place.

    Runs the stochastic metapopulation SIR model of Tizzoni et al. (2015), and gives the share of
    nodes reached (the attack rate), the share of people infected and the probability of invasion.
    The networks are the paper's scale-free ones, unless --network gives another. On one network,
    --out also saves each node's arrival time, with a map if it has coordinates.
    """
    from contactscale.core.rng import resolve_seed

    if out is None:
        refuse("without --out", curves=simulation.curves)
    held_fixed, seed = models.parse_comparison(compare), resolve_seed(seed)
    disease = disease_options.disease(network_options.inputs)
    interventions = network_options.interventions
    # Closing hubs needs one actual network. Otherwise the simulation draws its own from the law.
    network_seed = None if interventions.close_hubs is None else seed
    network = network_options.build(disease_options.eta_or_fit, network_seed)
    runs = defaults.sir_runs(network) if runs is None else runs
    curves = simulation.curves or (out is not None and runs <= MAX_CURVE_RUNS)
    result = cs.model.simulate(
        network,
        disease,
        mobility=defaults.sir_mobility(network) if mobility is None else mobility,
        stay=stay,
        runs=runs,
        compare=held_fixed,
        eta_interval=not no_eta_interval,
        rng=seed,
        **replace(simulation, curves=curves).keywords(),
    )

    def save(folder: Path, data: dict[str, Any]) -> None:
        from contactscale.report.export import save_simulation

        save_simulation(folder, data, result)

    return Output.from_result(result, *interventions.notes(), **interventions.keywords()), save
