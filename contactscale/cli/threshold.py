"""``contactscale threshold``."""

from pathlib import Path
from typing import Annotated, Any

import contactscale as cs
from contactscale.cli.options.declare import Number, Text, given, option, refuse
from contactscale.cli.options.execution import Seed
from contactscale.cli.options.models import ModelOutput, Out, SirOptions, model_command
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
        default="linearised (Eq. 5), or spectral with --network",
    ),
]


@model_command
def command(
    *,
    mobility: Mobility = None,
    method: Method = None,
    disease_options: SirOptions,
    network_options: NetworkOptions,
    seed: Seed = None,
    out: Out = None,
) -> ModelOutput:
    """How much travel lets a local outbreak invade the whole network?

    Gives the critical mobility of Tizzoni et al. (2015), with the interval that gamma's
    uncertainty gives it, beside its value without contact scaling. The network is the paper's
    scale-free law, unless --network gives another.
    """
    from contactscale.core.rng import resolve_seed

    disease = cs.model.SIR(**disease_options.keywords())
    interventions = network_options.interventions
    notes = interventions.notes()
    # The spectral method and closing hubs need an actual network, not just its degree law.
    needs_links = method == "spectral" or interventions.close_hubs is not None
    if network_options.network is None and needs_links:
        seed = resolve_seed(seed)
        notes.insert(0, f"The network was drawn with seed {seed}.")
    else:
        refuse("here, since nothing is drawn at random", seed=seed)
    network = network_options.build(disease_options.eta_or_fit, seed)
    result = cs.model.invasion_threshold(network, disease, mobility=mobility, method=method)  # type: ignore[arg-type]

    def save(folder: Path, data: dict[str, Any]) -> None:
        from contactscale.report.export import save_threshold

        save_threshold(folder, data, result)

    return Output.from_result(result, *notes, **given(seed=seed), **interventions.keywords()), save
