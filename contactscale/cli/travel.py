"""``contactscale travel``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from contactscale.cli.options import networks as choose
from contactscale.cli.options.declare import option, with_options
from contactscale.cli.options.models import (
    COMPARISONS,
    R0,
    Eta,
    FitDir,
    Out,
    ReferencePopulation,
    eta_from,
    given,
    held_from,
    refuse,
)
from contactscale.cli.output import Json, Output, Scheduler, Seed, Workers
from contactscale.core import checks
from contactscale.core.files import check_folder
from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError

if TYPE_CHECKING:
    from contactscale.model.networks.metapopulation import Metapopulation

RUNS, RUNS_WITH_ETA, FEWEST_RUNS = 1000, 400, 20


Number = float | None
Count = int | None
Nodes = Annotated[Number, option("Nodes of the spatial network.", 10_000, "N")]
DistanceExponent = Annotated[Number, option("The larger, the shorter the links.", 2.6)]
AttachmentExponent = Annotated[Number, option("How strongly degree draws new links.", 1)]
LinksPerNode = Annotated[Count, option("Links that each new node makes.", 3)]
MeanPopulation = Annotated[
    Number, option("Mean residents a node.", "100; 1000 in a --network that gives none")
]
Sizes = Annotated[
    str | None,
    option(
        "Populations: equal, in proportion to degree, or spread like the fit's areas.",
        "fit with --fit, degree with --eta, else equal",
        "equal|degree|fit",
    ),
]
Networks = Annotated[Count, option("How many spatial networks to average over.", 1)]
LeaveProbability = Annotated[float, option("Of leaving home in a step.")]
WaitExponent = Annotated[float, option("The larger, the shorter the stays.")]
MaxWait = Annotated[int, option("The longest stay, in steps.")]
ReturnProbability = Annotated[float, option("Of going home after a stay, and not on.")]
Rounding = Annotated[str, option("Of waits to whole steps.", metavar="up|nearest|discrete")]
Start = Annotated[str, option("Where people are at the first case.", metavar="home|equilibrium")]
Transmissibility = Annotated[Number, option("Infections a case causes a step, in place of --r0.")]
InfectiousPeriod = Annotated[int, option("In steps.")]
Compare = Annotated[
    str | None,
    option("What to hold fixed in the comparison with eta = 0.", "mean-r0", "|".join(COMPARISONS)),
]
Runs = Annotated[
    Count,
    option(
        "How many runs.",
        f"{RUNS}, or {RUNS_WITH_ETA} with an eta, and fewer above a million people",
    ),
]
LargeShare = Annotated[float, option("An outbreak is large above this share of people.")]
SurvivalOnly = Annotated[
    bool, typer.Option("--survival-only", help="Stop runs once large: no sizes or curves.")
]


@with_options(choose.real_network_options)
def command(
    fit: FitDir = None,
    eta: Eta = None,
    compare: Compare = None,
    r0: R0 = None,
    transmissibility: Transmissibility = None,
    reference_population: ReferencePopulation = None,
    infectious_period: InfectiousPeriod = 10,
    nodes: Nodes = None,
    distance_exponent: DistanceExponent = None,
    attachment_exponent: AttachmentExponent = None,
    links_per_node: LinksPerNode = None,
    mean_population: MeanPopulation = None,
    sizes: Sizes = None,
    networks: Networks = None,
    leave_probability: LeaveProbability = 0.001,
    wait_exponent: WaitExponent = 0.6,
    max_wait: MaxWait = 365,
    return_probability: ReturnProbability = 1.0,
    rounding: Rounding = "up",
    start: Start = "home",
    runs: Runs = None,
    large_share: LargeShare = 0.025,
    survival_only: SurvivalOnly = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> Output:
    """How likely is a large outbreak under heavy-tailed travel?

    Simulates the model of Ni and Weng (2009): SIR with R0 3 on a spatial network, with
    heavy-tailed distances and stays, and a memory of home.

    Eta acts only between places of unequal size. So --fit DIR also spreads the nodes' populations
    like those of the fit's areas, and compares the result with eta = 0 at the same mean R0.
    With --network it uses that network's populations instead.
    """
    from contactscale import model
    from contactscale.core.rng import resolve_seed

    network, close_hubs, cut_links = options["network"], options["close_hubs"], options["cut_links"]
    options |= {"fit": fit, "nodes": nodes, "mean_population": mean_population}
    if out is not None:
        check_folder(out)
    has_eta, source, seed = bool(given(fit=fit, eta=eta)), eta_from(fit, eta), resolve_seed(seed)
    if not has_eta:
        refuse("without --fit or --eta", compare=compare, reference_population=reference_population)
    held = held_from(compare or "mean-r0")
    for flag, fraction in (("--close-hubs", close_hubs), ("--cut-links", cut_links)):
        checks.number(flag, fraction or 0, least=0, most=1)
    disease = model.travel.Disease(
        r0=r0,
        transmissibility=transmissibility,
        infectious_period=infectious_period,
        eta=source,
        reference_population=reference_population,
    )
    travel = model.travel.Travel(
        leave_probability=leave_probability,
        wait_exponent=wait_exponent,
        max_wait=max_wait,
        return_probability=return_probability,
        rounding=rounding,  # type: ignore[arg-type]
        start=start,  # type: ignore[arg-type]
    )
    growth = given(
        nodes=None if nodes is None else checks.count("nodes", nodes),
        distance_exponent=distance_exponent,
        attachment_exponent=attachment_exponent,
        links_per_node=links_per_node,
        mean_population=mean_population,
    )
    if network not in (None, "gravity", "radiation"):
        options["equal_departures"] = True
    if network is not None:
        growth.pop("mean_population", None)
        refuse("with --network", **growth, sizes=sizes, networks=networks)
    with collect_warnings() as caught:
        if (real := choose.read_network_option(options)) is None:
            sizes = sizes or ("fit" if fit else "degree" if has_eta else "equal")
            places, notes, about = _grown(growth, sizes, source, networks, seed)
        else:
            places, notes, about = [real], [], {}
        places = [choose.controlled(each, options) for each in places]
    if runs is None:
        millions = max(1, round(places[0].population.sum() / 1e6))
        runs = max((RUNS_WITH_ETA if has_eta else RUNS) // millions, FEWEST_RUNS, len(places))

    result = model.travel.simulate(
        places,
        disease,
        travel,
        runs=runs,
        large_share=large_share,
        survival_only=survival_only,
        compare=held if has_eta else None,
        rng=seed,
        workers=workers,
        scheduler=scheduler,
    )
    about |= {**choose.controls(options), "warnings": [*caught, *result.warnings]}
    output = Output.of(result, as_json, *notes, *choose.control_notes(options), **about)
    if out is not None:
        from contactscale.report.plots.travel import save_travel

        save_travel(out, output.data, result)
        output.text += f"\nSaved in {out}."
    return output


def _grown(
    growth: dict[str, Any], sizes: str, fit: Any, count: int | None, seed: int
) -> tuple[list[Metapopulation], list[str], dict[str, Any]]:
    """The spatial networks, what to say of them, and their keys for the JSON."""
    from contactscale.core.rng import random_stream
    from contactscale.model import characteristic_distance, spatial_network

    if checks.choice("--sizes", sizes, ("equal", "degree", "fit")) == "fit" and not hasattr(
        fit, "table"
    ):
        raise InputError("--sizes fit takes the populations of a fit's areas; give --fit DIR.")
    count = checks.count("networks", 1 if count is None else count)
    checks.number("networks", count, most=1000)
    spread = fit.table["population"].dropna() if sizes == "fit" else sizes
    # One network is the one that the same seed gives in Python.
    seeds = [seed] if count == 1 else [random_stream(seed, index, 0) for index in range(count)]
    networks = [spatial_network(**growth, sizes=spread, rng=rng) for rng in seeds]

    exponent, people = growth.get("distance_exponent", 2.6), networks[0].population
    distance = characteristic_distance(exponent, nodes=len(people))
    notes = [f"Distance exponent {exponent:g}; characteristic distance {distance:.3g} by Eq. 4."]
    if count == 1:
        notes.append("The intervals hold for this one network; --networks 10 averages over ten.")
    if sizes != "equal":
        law = "in proportion to degree"
        if sizes == "fit":
            law = f"spread like those of the fit's {len(spread):,} areas, the largest on the hubs"
        notes.append(
            f"The network is synthetic. Its populations are {law}, and scaled to a mean of "
            f"{people.mean():,.0f}: from {people.min():,.0f} to {people.max():,.0f}."
        )
    about = {**growth, "distance_exponent": exponent, "characteristic_distance": distance}
    return networks, notes, {**about, "sizes": sizes}
