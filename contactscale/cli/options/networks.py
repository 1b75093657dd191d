"""The options that choose a metapopulation and its disease, and what they stand for."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from contactscale.cli.options.areas import AreaId, MinPopulation, Population, Within, areas_from
from contactscale.cli.options.declare import option
from contactscale.cli.options.models import (
    R0,
    Eta,
    FitDir,
    ReferencePopulation,
    eta_from,
    given,
    refuse,
)
from contactscale.errors import InputError

if TYPE_CHECKING:
    from contactscale.model.networks.metapopulation import Metapopulation
    from contactscale.model.sir.disease import SIR, Network


Number = float | None
Transmissibility = Annotated[Number, option("The bare rate lambda, in place of --r0.", 0.35)]
Recovery = Annotated[float, option("The probability of recovering in a step.")]
Theta = Annotated[Number, option("Links weigh (k k')^theta.", 0.5)]
Nodes = Annotated[Number, option("Nodes of the scale-free network.", 100_000, "N")]
MeanPopulation = Annotated[Number, option("Mean people a node, where none are given.", 1000)]
NetworkSource = Annotated[
    str | None,
    option(
        "A table of origin, destination and flow; or gravity or radiation, for flows among "
        "--areas or the areas of --fit.",
        metavar="FILE|gravity|radiation",
    ),
]
NodeTable = Annotated[
    Path | None,
    option("The nodes' id and any of name, code, population, longitude, latitude.", None, "FILE"),
]
NetworkAreas = Annotated[
    str | None,
    option(
        "Make these areas the nodes, joined by id, airport code or coordinates: us-metros, "
        "world-basins, a polygon file, or a table with id and population.",
        metavar="NAME|FILE",
    ),
]
DropUnknown = Annotated[
    bool, typer.Option("--drop-unknown", help="Leave out nodes that match no row or area.")
]
FlowSteps = Annotated[Number, option("Steps that the flows cover: 365 for a year in days.", 1)]
EqualDepartures = Annotated[
    bool,
    typer.Option("--equal-departures", help="All leave at one rate; flows only choose where to."),
]
Directed = Annotated[
    bool | None,
    typer.Option(
        "--directed/--undirected",
        help="Whether a row runs one way or both.  [default: both, if no row has its reverse]",
    ),
]
Symmetrise = Annotated[
    bool, typer.Option("--symmetrise", help="Give both directions their mean flow.")
]
Encoding = Annotated[str | None, option("Of the tables, if not UTF-8.", metavar="NAME")]
GravityExponent = Annotated[Number, option("Gravity flows fall as distance to this power.", 2)]
LinksPerArea = Annotated[
    int | None, option("Strongest links kept by gravity or radiation.", "all; 100 past 500 areas")
]
CloseHubs = Annotated[Number, option("Close this fraction of nodes, best linked first.")]
CutLinks = Annotated[Number, option("Cut this fraction of links, longest first.")]

_OF_FILES = ("node_table", "drop_unknown", "flow_steps", "equal_departures", "symmetrise")
_OF_LAWS = ("nodes", "theta", "mean_population")
_OF_DISTANCES = ("gravity_exponent", "links_per_area")
_OF_AREAS = ("area_id", "population", "min_population", "within")

Options = Mapping[str, Any]


def model_options(
    fit: FitDir = None,
    eta: Eta = None,
    transmissibility: Transmissibility = None,
    r0: R0 = None,
    reference_population: ReferencePopulation = None,
    recovery: Recovery = 0.3,
    theta: Theta = None,
    nodes: Nodes = None,
    mean_population: MeanPopulation = None,
    flow_steps: FlowSteps = None,
    equal_departures: EqualDepartures = False,
) -> dict[str, Any]:
    """The options of the SIR model, which `threshold` and `sir` share."""
    return locals()


def real_network_options(
    network: NetworkSource = None,
    node_table: NodeTable = None,
    areas: NetworkAreas = None,
    area_id: AreaId = None,
    population: Population = None,
    min_population: MinPopulation = None,
    within: Within = None,
    drop_unknown: DropUnknown = False,
    directed: Directed = None,
    symmetrise: Symmetrise = False,
    encoding: Encoding = None,
    gravity_exponent: GravityExponent = None,
    links_per_area: LinksPerArea = None,
    close_hubs: CloseHubs = None,
    cut_links: CutLinks = None,
) -> dict[str, Any]:
    """The options that read a network, and those that remove links from one."""
    return locals()


def controls(options: Options) -> dict[str, Any]:
    """What a result records of the links that were removed."""
    return {name: options[name] for name in ("close_hubs", "cut_links")}


def control_notes(options: Options) -> list[str]:
    """What a summary says of them."""
    hubs, links = controls(options).values()
    notes = [] if hubs is None else [f"The best-linked {100 * hubs:g}% of nodes are closed."]
    if links is not None:
        which = "the links" if hubs is None else "the remaining links"
        notes.append(f"The longest {100 * links:g}% of {which} are cut.")
    return notes


def controlled(network: Metapopulation, options: Options) -> Metapopulation:
    """`network` without those links."""
    from contactscale.model.networks.interventions import close_hubs, cut_longest_links

    hubs, links = controls(options).values()
    network = network if hubs is None else close_hubs(network, hubs)
    return network if links is None else cut_longest_links(network, links)


def disease_from(options: Options) -> SIR:
    """The disease that a command's `options` describe."""
    from contactscale.model.sir.disease import SIR

    stated = _some(options, "transmissibility", "recovery", "r0", "reference_population")
    return SIR(**stated, eta=eta_from(options["fit"], options["eta"]))


def network_from(options: Options, *, drawn_with: int | None = None) -> Network:
    """The network that `options` describe, with its controls applied.

    Without ``--network`` it is the scale-free law, or one draw of it with the seed `drawn_with`.
    """
    from contactscale.model.networks.configuration_model import ScaleFreeLaw

    network = read_network_option(options)
    if network is None:
        law = ScaleFreeLaw(**_some(options, *_OF_LAWS))
        refuse("to the scale-free network, which has no lengths", **_some(options, "cut_links"))
        if drawn_with is None:
            return law
        network = law.draw(drawn_with)
    return controlled(network, options)


def read_network_option(options: Options) -> Metapopulation | None:
    """What ``--network`` names, or None. Options that a command lacks count as not given."""
    source, direction = options.get("network"), options.get("directed")
    of_files = _some(options, *_OF_FILES)
    unread = {**of_files, "directed": direction is True, "undirected": direction is False}
    if source is None:
        others = _some(options, "areas", "encoding", *_OF_DISTANCES, *_OF_AREAS)
        refuse("without --network", **unread, **others)
        return None
    from contactscale import model
    from contactscale.tables.table import read_table

    refuse("with --network", **_some(options, "nodes"))
    if source not in ("gravity", "radiation"):
        refuse("to a file of flows", **_some(options, *_OF_DISTANCES))
        if "node_table" in of_files:
            of_files["node_table"] = read_table(options["node_table"], **_some(options, "encoding"))
        return model.read_network(
            read_table(source, **_some(options, "encoding")),
            areas=_areas(options),
            directed=direction,
            **of_files,
            **_some(options, "theta", "mean_population"),
        )
    refuse(f"to --network {source}", **unread, **_some(options, *_OF_LAWS))
    if (areas := _areas(options)) is None:
        if options.get("fit") is None:
            raise InputError(f"--network {source} needs areas to link. Give --areas or --fit.")
        areas = eta_from(options["fit"], None)
    kept = _some(options, "links_per_area")
    if source == "gravity":
        decay = given(distance_exponent=options.get("gravity_exponent"))
        return model.gravity(areas, **decay, **kept)
    refuse("to --network radiation", **_some(options, "gravity_exponent"))
    return model.radiation(areas, **kept)


def _areas(options: Options) -> Any:
    from contactscale.cli.options.commuting import holds_polygons
    from contactscale.model.networks.flows import read_places
    from contactscale.tables.table import read_table

    if (source := options.get("areas")) is None:
        refuse("without --areas", **_some(options, *_OF_AREAS))
        return None
    if holds_polygons(source):
        return areas_from(source, options)
    refuse("to a table of areas", **_some(options, "min_population", "within"))
    table = read_table(source, **_some(options, "encoding"))
    return read_places(table, **_some(options, "area_id", "population"))


def _some(options: Options, *names: str) -> dict[str, Any]:
    return given(**{name: options.get(name) for name in names})
