"""The options that choose a metapopulation network, and remove links from it."""

from dataclasses import dataclass
from typing import Annotated, Any

import contactscale as cs
from contactscale.cli.options.declare import (
    Count,
    Number,
    OptionGroup,
    Text,
    given,
    option,
    refuse,
)
from contactscale.cli.options.inputs import InputOptions

FLOW_MODELS = ("gravity", "radiation")

# The options that apply to only one source of networks.
SCALE_FREE_OPTIONS = ("nodes", "theta", "mean_population", "degree_exponent")
FLOW_FILE_OPTIONS = ("flow_steps", "equal_departures", "symmetrise")
FLOW_MODEL_OPTIONS = ("gravity_exponent", "links_per_area")


@dataclass(frozen=True)
class Interventions(OptionGroup):
    """The fractions of nodes to close and of links to cut."""

    close_hubs: Annotated[Number, option("Close this fraction of nodes, best linked first.")] = None
    cut_links: Annotated[Number, option("Cut this fraction of links, longest first.")] = None

    def apply(self, network: "cs.model.Metapopulation") -> "cs.model.Metapopulation":
        """Close the hubs of `network`, and then cut its longest links."""
        if self.close_hubs is not None:
            network = cs.model.close_hubs(network, self.close_hubs)
        if self.cut_links is not None:
            network = cs.model.cut_longest_links(network, self.cut_links)
        return network

    def notes(self) -> list[str]:
        """Describe the interventions, for a summary."""
        notes = []
        if self.close_hubs is not None:
            notes.append(f"The best-linked {100 * self.close_hubs:g}% of nodes are closed.")
        if self.cut_links is not None:
            links = "the remaining links" if notes else "the links"
            notes.append(f"The longest {100 * self.cut_links:g}% of {links} are cut.")
        return notes


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(OptionGroup):
    """A scale-free network, a file of flows, or flows modelled among areas."""

    theta: Annotated[Number, option("Links weigh (k k')^theta.", default=0.5)] = None
    nodes: Annotated[Number, option("Nodes of the scale-free network.", "N", default=10**5)] = None
    degree_exponent: Annotated[
        Number, option("Its degrees k have probability k to minus this power.", default=2.1)
    ] = None
    mean_population: Annotated[
        Number, option("Mean people a node, where none are given.", default=1000)
    ] = None
    flow_steps: Annotated[
        Number, option("Steps that the flows cover: 365 for a year in days.", default=1)
    ] = None
    equal_departures: Annotated[
        bool,
        option("All leave at one rate; flows only choose where to.", flag="--equal-departures"),
    ] = False
    network: Annotated[
        Text,
        option(
            "Flows: a list, a matrix, GraphML, GML or Pajek. Or gravity or radiation, for flows "
            "among --areas or the areas of --fit.",
            "FILE|gravity|radiation",
            flag="--network --flows",
        ),
    ] = None
    inputs: InputOptions
    directed: Annotated[
        bool | None,
        option(
            "Whether a row runs one way or both.",
            default="both, if no row has its reverse",
            flag="--directed/--undirected",
        ),
    ] = None
    symmetrise: Annotated[
        bool, option("Give both directions their mean flow.", flag="--symmetrise")
    ] = False
    gravity_exponent: Annotated[
        Number, option("Gravity flows fall as distance to this power.", default=2)
    ] = None
    links_per_area: Annotated[
        Count,
        option("Strongest links kept by gravity or radiation.", default="all; 100 past 500 areas"),
    ] = None
    interventions: Interventions

    def build(self, eta: Any, seed: Count) -> "cs.model.Metapopulation | cs.model.ScaleFreeLaw":
        """Build the SIR model's network, with the interventions applied.

        Without ``--network`` it is the scale-free law, or one draw from it if there is a `seed`.
        """
        if (network := self.read(eta)) is None:
            law = cs.model.ScaleFreeLaw(**self.given(*SCALE_FREE_OPTIONS))
            cut_links = self.interventions.cut_links
            refuse("to the scale-free network, which has no lengths", cut_links=cut_links)
            if seed is None:
                return law
            network = law.draw(seed)
        return self.interventions.apply(network)

    def read(self, eta: Any) -> "cs.model.Metapopulation | None":
        """Read or model what ``--network`` names, if anything. A fit as `eta` may supply areas."""
        direction = {"directed": self.directed is True, "undirected": self.directed is False}
        file_options = self.given(*FLOW_FILE_OPTIONS) | direction
        if self.network is None:
            others = self.given(*FLOW_MODEL_OPTIONS) | self.inputs.all_given()
            refuse("without --network", **file_options, **others)
            return None
        refuse("with --network", **self.given("nodes", "degree_exponent"))
        if self.network not in FLOW_MODELS:
            return self._read_flows(self.network)
        file_options |= self.inputs.given("node_table", "drop_unknown")
        refuse(f"to --network {self.network}", **file_options, **self.given(*SCALE_FREE_OPTIONS))
        return self._model_flows(eta)

    def _read_flows(self, path: str) -> "cs.model.Metapopulation":
        refuse("to a file of flows", **self.given(*FLOW_MODEL_OPTIONS))
        keywords = self.given(*FLOW_FILE_OPTIONS, "theta", "mean_population")
        return cs.model.read_network(**self.inputs.read(path), directed=self.directed, **keywords)

    def _model_flows(self, eta: Any) -> "cs.model.Metapopulation":
        if self.inputs.areas is None and not hasattr(eta, "table"):
            raise cs.InputError(
                f"--network {self.network} needs areas to link. Give --areas or --fit."
            )
        keywords = self.inputs.read_places(default=eta) | self.given("links_per_area")
        if self.network == "gravity":
            decay = given(distance_exponent=self.gravity_exponent)
            return cs.model.gravity(**keywords, **decay)
        refuse("to --network radiation", gravity_exponent=self.gravity_exponent)
        return cs.model.radiation(**keywords)
