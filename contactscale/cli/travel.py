"""``contactscale travel``."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import contactscale as cs
from contactscale.cli.options import models
from contactscale.cli.options.declare import (
    Count,
    Number,
    OptionGroup,
    Text,
    option,
    refuse,
    without,
)
from contactscale.cli.options.execution import ExecutionOptions, Seed
from contactscale.cli.options.networks import FLOW_MODELS, SCALE_FREE_OPTIONS, NetworkOptions
from contactscale.cli.output import Output
from contactscale.core import checks
from contactscale.model import defaults

Compare = Annotated[
    Text,
    option(
        "What to hold fixed in the comparison with eta = 0.",
        "|".join(models.COMPARISONS),
        default="mean-r0",
    ),
]
DEFAULT_RUNS = (
    f"{defaults.TRAVEL_RUNS}, or {defaults.TRAVEL_RUNS_WITH_ETA} with an eta, and fewer above a "
    "million people"
)
RealNetwork = Annotated[
    NetworkOptions, without(*SCALE_FREE_OPTIONS, "flow_steps", "equal_departures")
]


@dataclass(frozen=True)
class TravelDiseaseOptions(models.DiseaseOptions):
    """The options of `travel.Disease`."""

    transmissibility: Annotated[
        Number, option("Infections a case causes a step, in place of --r0.")
    ] = None
    infectious_period: Annotated[int, option("How many steps a case is infectious.")] = 10


@dataclass(frozen=True)
class TravelOptions(OptionGroup):
    """The options of `travel.Travel`."""

    leave_probability: Annotated[float, option("The probability of leaving home in a step.")] = (
        0.001
    )
    wait_exponent: Annotated[float, option("The larger, the shorter the stays.")] = 0.6
    max_wait: Annotated[int, option("The longest stay, in steps.")] = 365
    return_probability: Annotated[
        float, option("The probability of going home after a stay, and not on.")
    ] = 1.0
    rounding: Annotated[str, option("How waits become whole steps.", "up|nearest|discrete")] = "up"
    start: Annotated[str, option("Where people are at the first case.", "home|equilibrium")] = (
        "home"
    )


@dataclass(frozen=True)
class SpatialOptions(OptionGroup):
    """The spatial networks that are grown unless ``--network`` gives another."""

    nodes: Annotated[Number, option("Nodes of the spatial network.", "N", default=10_000)] = None
    distance_exponent: Annotated[
        Number, option("The larger, the shorter the links.", default=2.6)
    ] = None
    attachment_exponent: Annotated[
        Number, option("How strongly degree draws new links.", default=1)
    ] = None
    links_per_node: Annotated[Count, option("Links that each new node makes.", default=3)] = None
    mean_population: Annotated[
        Number, option("Mean residents a node.", default="100; 1000 in a --network that gives none")
    ] = None
    sizes: Annotated[
        Text,
        option(
            "Populations: equal, in proportion to degree, or spread like the fit's areas.",
            "equal|degree|fit",
            default="fit with --fit, degree with --eta, else equal",
        ),
    ] = None
    networks: Annotated[Count, option("How many spatial networks to average over.", default=1)] = (
        None
    )

    def grow(
        self, eta: Any, seed: int
    ) -> "tuple[list[cs.model.Metapopulation], list[str], dict[str, Any]]":
        """Grow the networks. Also return notes for the summary, and keys for the JSON."""
        growth = self.given()
        count, sizes = growth.pop("networks", 1), growth.pop("sizes", None)
        if self.nodes is not None:
            growth["nodes"] = checks.count("nodes", self.nodes)
        if sizes == "fit" and not hasattr(eta, "table"):
            raise cs.InputError(
                "--sizes fit takes the populations of a fit's areas; give --fit DIR."
            )
        if not sizes or checks.choice("--sizes", sizes, ("equal", "degree", "fit")) == "fit":
            sizes = defaults.travel_sizes(eta)
        networks = defaults.travel_networks(count, **growth, sizes=sizes, rng=seed)

        exponent, people = growth.setdefault("distance_exponent", 2.6), networks[0].population
        distance = cs.model.characteristic_distance(exponent, nodes=len(people))
        notes = [
            f"Distance exponent {exponent:g}; characteristic distance {distance:.3g} by Eq. 4."
        ]
        if count == 1:
            notes.append(
                "The intervals hold for this one network; --networks 10 averages over ten."
            )
        spread = "in proportion to degree"
        if not isinstance(sizes, str):
            spread = f"spread like those of the fit's {len(sizes):,} areas, the largest on the hubs"
            sizes = "fit"
        if sizes != "equal":
            notes.append(
                f"The network is synthetic. Its populations are {spread}, and scaled to a mean of "
                f"{people.mean():,.0f}: from {people.min():,.0f} to {people.max():,.0f}."
            )
        return networks, notes, {**growth, "characteristic_distance": distance, "sizes": sizes}


@dataclass(frozen=True, kw_only=True)
class SimulationOptions(OptionGroup):
    """The options that go to `travel.simulate` as they are."""

    seed_node: Annotated[
        Text, option("The first case's home.", "ID|NAME|largest", default="that of a random person")
    ] = None
    large_share: Annotated[float, option("An outbreak is large above this share of people.")] = (
        0.025
    )
    survival_only: Annotated[
        bool, option("Stop runs once large: no sizes or curves.", flag="--survival-only")
    ] = False
    execution: ExecutionOptions


@models.model_command
def command(
    *,
    disease_options: TravelDiseaseOptions,
    compare: Compare = None,
    no_eta_interval: models.NoEtaInterval = False,
    spatial: SpatialOptions,
    travel_options: TravelOptions,
    runs: Annotated[Count, option("How many runs.", default=DEFAULT_RUNS)] = None,
    simulation: SimulationOptions,
    network_options: RealNetwork,
    seed: Seed = None,
    out: models.Out = None,
) -> models.ModelOutput:
    """How likely is a large outbreak under heavy-tailed travel?

    Simulates the model of Ni and Weng (2009): SIR with R0 3 on a spatial network, with
    heavy-tailed distances and stays, and a memory of home.

    Eta acts only between places of unequal size. So --fit DIR also spreads the nodes' populations
    like those of the fit's areas, and compares the result with eta = 0 at the same mean R0.
    With --network it uses that network's populations instead.
    """
    from contactscale.core.rng import resolve_seed

    eta, seed = disease_options.eta_or_fit, resolve_seed(seed)
    if eta is None:
        reference = disease_options.reference_population
        refuse("without --fit or --eta", compare=compare, reference_population=reference)
    held_fixed = None if eta is None else models.parse_comparison(compare or "mean-r0")
    # Growing the networks is slow, so check the other options first.
    interventions = network_options.interventions
    checks.number("--close-hubs", interventions.close_hubs or 0, least=0, most=1)
    checks.number("--cut-links", interventions.cut_links or 0, least=0, most=1)
    disease = cs.model.travel.Disease(**disease_options.keywords())
    travel = cs.model.travel.Travel(**travel_options.keywords())

    if (source := network_options.network) is not None:
        refuse("with --network", **replace(spatial, mean_population=None).given())
        # Here --leave-probability says how often people leave, and flows only say where to.
        network_options = replace(
            network_options,
            mean_population=spatial.mean_population,
            equal_departures=source not in FLOW_MODELS,
        )
    network = network_options.read(eta)
    networks, notes, keys = spatial.grow(eta, seed) if network is None else ([network], [], {})
    networks = [interventions.apply(network) for network in networks]
    if runs is None:
        runs = defaults.travel_runs(networks, eta=eta)
    result = cs.model.travel.simulate(
        networks,
        disease,
        travel,
        runs=runs,
        compare=held_fixed,
        eta_interval=not no_eta_interval,
        rng=seed,
        **simulation.keywords(),
    )

    def save(folder: Path, data: dict[str, Any]) -> None:
        from contactscale.report.export import save_travel

        save_travel(folder, data, result)

    notes += interventions.notes()
    return Output.from_result(result, *notes, **keys, **interventions.keywords()), save
