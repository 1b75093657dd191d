"""``contactscale threshold``."""

from typing import Annotated, Any

import typer

from contactscale.cli.options import networks as choose
from contactscale.cli.options.declare import with_options
from contactscale.cli.options.models import Out, refuse
from contactscale.cli.output import Json, Output, Seed

Mobility = Annotated[
    float | None,
    typer.Option(
        help="Also give R* and the critical transmissibility at this probability of leaving in a "
        "step.  [default: that of the flows, if any]"
    ),
]
Method = Annotated[
    str | None,
    typer.Option(
        metavar="linearised|unlinearised|spectral",
        help="[default: linearised (Eq. 5), or spectral with --network]",
    ),
]


@with_options(choose.model_options, choose.real_network_options)
def command(
    mobility: Mobility = None,
    method: Method = None,
    seed: Seed = None,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> Output:
    """How much travel lets a local outbreak invade the whole network?

    Gives the critical mobility of Tizzoni et al. (2015), with the interval that gamma's
    uncertainty gives it, beside its value without contact scaling. The network is the paper's
    scale-free law, unless --network gives another.
    """
    from contactscale.core.files import check_folder
    from contactscale.core.rng import resolve_seed
    from contactscale.core.warning_log import collect_warnings
    from contactscale.model.sir.threshold import invasion_threshold

    if out is not None:
        check_folder(out)
    disease, notes = choose.disease_from(options), []
    drawn: dict[str, Any] = {}
    if options["network"] is None and (method == "spectral" or options["close_hubs"] is not None):
        drawn["seed"] = resolve_seed(seed)
        notes.append(f"The network was drawn with seed {drawn['seed']}.")
    else:
        refuse("here, since nothing is drawn at random", seed=seed)
    with collect_warnings() as caught:
        places = choose.network_from(options, drawn_with=drawn.get("seed"))
        result = invasion_threshold(places, disease, mobility=mobility, method=method)  # type: ignore[arg-type]
    notes += choose.control_notes(options)
    output = Output.of(
        result, as_json, *notes, **drawn, **choose.controls(options), warnings=caught
    )
    if out is not None:
        from contactscale.report.plots.thresholds import save_threshold

        save_threshold(out, output.data, result)
        output.text += f"\nSaved in {out}."
    return output
