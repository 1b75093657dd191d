"""``contactscale sir``."""

from typing import Annotated, Any

import typer

from contactscale.cli.options import networks as choose
from contactscale.cli.options.declare import with_options
from contactscale.cli.options.models import COMPARISONS, Out, held_from, refuse
from contactscale.cli.output import Json, Output, Scheduler, Seed, Workers

MOBILITY = 1e-4
# On real flows nearly every run is a full invasion, and such runs differ little.
RUNS, RUNS_ON_FLOWS = 2000, 100

Mobility = Annotated[
    float | None,
    typer.Option(
        help=f"The probability of leaving in a step.  [default: that of the flows, or {MOBILITY}]"
    ),
]
Runs = Annotated[
    int | None,
    typer.Option(help=f"How many runs.  [default: {RUNS}, or {RUNS_ON_FLOWS} on real flows]"),
]
Networks = Annotated[
    int | None, typer.Option(help="How many scale-free networks to average over.  [default: 60]")
]
SeedNode = Annotated[
    str | None,
    typer.Option(
        metavar="ID|NAME|random|largest",
        help="Where outbreaks start.  [default: a random node of the least degree]",
    ),
]
SeedShare = Annotated[
    float | None, typer.Option(help="The share of that node first infected.  [default: 0.1]")
]
SeedCases = Annotated[int | None, typer.Option(help="Or else the number first infected.")]
TravelReduction = Annotated[float, typer.Option(help="The share of trips to cancel.")]
ReductionStart = Annotated[int, typer.Option(help="Cancel them after this many steps.")]
ReductionNode = Annotated[
    list[str] | None,
    typer.Option(metavar="ID", help="Cancel only trips to or from this node. May be repeated."),
]
InvasionShare = Annotated[float, typer.Option(help="A run invades above this share of nodes.")]
Curves = Annotated[bool, typer.Option("--curves", help="Save the course of outbreaks in --out.")]
Compare = Annotated[
    str,
    typer.Option(metavar="|".join(COMPARISONS), help="Also simulate eta = 0, holding this fixed."),
]


@with_options(choose.model_options, choose.real_network_options)
def command(
    mobility: Mobility = None,
    runs: Runs = None,
    networks: Networks = None,
    compare: Compare = "none",
    seed_node: SeedNode = None,
    seed_share: SeedShare = None,
    seed_cases: SeedCases = None,
    travel_reduction: TravelReduction = 0.0,
    reduction_start: ReductionStart = 0,
    reduction_node: ReductionNode = None,
    invasion_share: InvasionShare = 0.01,
    curves: Curves = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> Output:
    """Simulate outbreaks that spread from place to place.

    Runs the stochastic metapopulation SIR model of Tizzoni et al. (2015), and gives the share of
    nodes reached (the attack rate), the share of people infected and the probability of invasion.
    The networks are the paper's scale-free ones, unless --network gives another. On one network,
    --out also saves each node's arrival time, with a map if it has coordinates.
    """
    from contactscale.core.files import check_folder
    from contactscale.core.rng import resolve_seed
    from contactscale.core.warning_log import collect_warnings

    if out is None:
        refuse("without --out", curves=curves)
    else:
        check_folder(out)
    held, seed, disease = held_from(compare), resolve_seed(seed), choose.disease_from(options)
    with collect_warnings() as caught:
        places = choose.network_from(
            options, drawn_with=None if options["close_hubs"] is None else seed
        )
    has_flows = getattr(places, "observed_mobility", None) is not None
    if mobility is None and not has_flows:
        mobility = MOBILITY
    if runs is None:
        runs = RUNS_ON_FLOWS if has_flows else RUNS
    from contactscale.model.sir.simulation import simulate

    result = simulate(
        places,
        disease,
        mobility=mobility,
        runs=runs,
        networks=networks,
        compare=held,
        seed_node=seed_node,
        seed_share=seed_share,
        seed_cases=seed_cases,
        travel_reduction=travel_reduction,
        reduction_start=reduction_start,
        reduction_nodes=reduction_node or None,
        invasion_share=invasion_share,
        curves=curves,
        rng=seed,
        workers=workers,
        scheduler=scheduler,
    )
    about = {**choose.controls(options), "warnings": [*caught, *result.warnings]}
    output = Output.of(result, as_json, *choose.control_notes(options), **about)
    if out is not None:
        from contactscale.report.plots.sir import save_simulation

        save_simulation(out, output.data, result)
        output.text += f"\nSaved in {out}."
    return output
