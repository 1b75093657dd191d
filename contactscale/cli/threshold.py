"""``contactscale threshold``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import contactscale as cs
from contactscale.cli.next_steps import after_threshold
from contactscale.cli.options.declare import Number, Text, given, option, refuse
from contactscale.cli.options.execution import ExecutionOptions, Seed
from contactscale.cli.options.models import (
    MaxSteps,
    ModelOutput,
    NoEtaInterval,
    Out,
    SirOptions,
    Stay,
    model_command,
)
from contactscale.cli.options.networks import NetworkOptions
from contactscale.cli.output import Output

Mobility = Annotated[
    Number,
    option(
        "Also give R* and the critical transmissibility at this probability of leaving in a step.",
        default="that of the flows, if any",
    ),
]
Method = Annotated[
    Text,
    option(
        "How to compute R*.",
        "linearised|unlinearised|spectral",
        default="linearised (Eq. 5); unlinearised with --stay; spectral with --network",
    ),
]
Simulate = Annotated[
    bool, option("Also find the critical mobility by simulation.", flag="--simulate")
]

# The folder in --out that holds the finished points of --simulate.
_STORE = "threshold-sweep"


@model_command
def command(
    context: typer.Context,
    *,
    mobility: Mobility = None,
    stay: Stay = None,
    method: Method = None,
    simulate: Simulate = False,
    no_eta_interval: NoEtaInterval = False,
    max_steps: MaxSteps = None,
    disease_options: SirOptions,
    network_options: NetworkOptions,
    execution: ExecutionOptions,
    seed: Seed = None,
    out: Out = None,
) -> ModelOutput:
    """How much travel lets a local outbreak invade the whole network?

    Gives the critical mobility of Tizzoni et al. (2015), with the interval that gamma's
    uncertainty gives it, beside its value without contact scaling. The network is the paper's
    scale-free law, unless --network gives another. --simulate sets the threshold of simulated
    outbreaks beside the predictions; with --out, the same command resumes a stopped one. On real
    places, it also gives each one's R0, herd-immunity threshold and final size.
    """
    from contactscale.core.rng import resolve_seed

    store = None if out is None else out / _STORE
    if simulate:
        from contactscale.model.sweeps import resolve_sweep_seed

        seed = resolve_sweep_seed(seed, store)
    else:
        refuse(
            "without --simulate",
            no_eta_interval=no_eta_interval,
            max_steps=max_steps,
            **execution.given(),
        )
    disease = disease_options.disease(network_options.inputs)
    interventions = network_options.interventions
    notes = interventions.notes()
    # The spectral method and closing hubs need an actual network, not just its degree law.
    needs_links = method == "spectral" or interventions.close_hubs is not None
    is_drawn = network_options.network is None and needs_links
    if is_drawn:
        seed = resolve_seed(seed)
        notes.insert(0, f"The network was drawn with seed {seed}.")
    elif not simulate:
        refuse("here, since nothing is drawn at random", seed=seed)
    network = network_options.build(disease_options.eta_or_fit, seed if is_drawn else None)
    options: dict[str, Any] = {"mobility": mobility, "method": method, "stay": stay}
    if simulate:
        options |= {"eta_interval": not no_eta_interval, "rng": seed, "store": store}
        options["max_steps"] = max_steps
        simulated = cs.model.simulate_threshold(network, disease, **options, **execution.keywords())
        result = simulated.predicted
    else:
        simulated, result = None, cs.model.invasion_threshold(network, disease, **options)

    def save(folder: Path, data: dict[str, Any]) -> None:
        from contactscale.report.export import save_threshold

        save_threshold(folder, data, result, simulated)

    keys = given(seed=seed) | interventions.keywords()
    output = Output.from_result(simulated or result, *notes, **keys)
    if not simulate:
        output.next_step = after_threshold(result, context, seed)
    return output, save
