"""``contactscale commuting``."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from contactscale.cli.options.commuting import PatchOptions, is_file
from contactscale.cli.options.declare import Count, OptionGroup, Text, given, option, refuse
from contactscale.cli.options.execution import ExecutionOptions, Seed
from contactscale.cli.options.models import (
    DiseaseOptions,
    ModelOutput,
    NoEtaInterval,
    Out,
    model_command,
)
from contactscale.cli.output import Output
from contactscale.core.display import Block, Facts, to_text
from contactscale.core.warning_log import collect_warnings
from contactscale.model import commuting, defaults

Contacts = Annotated[
    Text,
    option(
        "Contacts a step in each patch, or a table with id and contacts. With an eta, the one "
        "number c in c N^eta.",
        "CX,CY|FILE",
        default="1,3; a mean of 2.5 with an eta or --flows",
    ),
]
Compartments = Annotated[
    Literal["sis", "sir"], option("Whether recovery leaves people immune.", flag="--disease")
]
Critical = Annotated[
    Text, option("Find this patch's critical contact rate.", "ID", default="y, of two")
]
Runs = Annotated[
    Count,
    option(
        f"Simulate N runs. With only --seed, --workers or --scheduler: {defaults.COMMUTING_RUNS}, "
        f"or {defaults.COMMUTING_RUNS_WITH_FLOWS} with --flows.",
        "N",
        default="none, the mean field",
    ),
]


@dataclass(frozen=True)
class CommutingDiseaseOptions(DiseaseOptions):
    """The options that go to `commuting.Disease` as they are."""

    scenario: Annotated[
        Literal["uniform", "destination", "origin"],
        option("People have the mean contact rate, their location's or their home's."),
    ] = "destination"
    transmissibility: Annotated[
        float, option("The probability of infection in one contact with a case.", "P")
    ] = 0.021
    recovery: Annotated[float, option("The probability of recovering in a step.", "P")] = 0.042


@dataclass(frozen=True)
class OutbreakOptions(OptionGroup):
    """The length and first cases of an outbreak, in the mean field or a simulation."""

    steps: Annotated[Count, option("How long to follow the epidemic.", "N", default=10_000)] = None
    seed_cases: Annotated[Count, option("Infectious people at the start.", "N", default=50)] = None
    seed_node: Annotated[Text, option("Their patch.", "ID|NAME|largest", default="largest")] = None


@model_command
def command(
    *,
    contacts: Contacts = None,
    compartments: Compartments = "sis",
    disease_options: CommutingDiseaseOptions,
    patches: PatchOptions,
    critical: Critical = None,
    runs: Runs = None,
    no_eta_interval: NoEtaInterval = False,
    outbreak: OutbreakOptions,
    seed: Seed = None,
    execution: ExecutionOptions,
    out: Out = None,
) -> ModelOutput:
    """R0 and prevalence in places joined by commuters.

    The model of Wang et al. (2013), in steps of an hour: on their two patches, x and y, or on any
    commuting table with --flows and --areas. Prevalence is the mean field's, or with --runs that of
    a simulation.

    --fit DIR or --eta X makes contacts go as population^eta. Without --flows, the two patches are
    then a city of a million and a town of 100,000.
    """
    from contactscale.model.commuting.r0 import summarise_commuting, warn_if_dies_out

    eta, has_flows = disease_options.eta_or_fit, patches.flows is not None
    if not (simulation := given(runs=runs, rng=seed, **execution.keywords())):
        refuse("without --runs", no_eta_interval=no_eta_interval)
    if eta is None:
        refuse("without --fit or --eta", **disease_options.given("reference_population"))
    if patches.flows is None:
        (commuters, notes), polygons = patches.two_patches(eta, is_file(contacts)), None
        if critical is None and disease_options.transmissibility > 0:
            critical = "y"
    else:
        (commuters, polygons), notes = patches.read(patches.flows), []
    joins = list(commuters.network.provenance.get("joins", []))
    if contacts is None:
        rates = defaults.commuting_contacts(eta=eta, r0=disease_options.r0, flows=has_flows)
    else:
        rates, contact_joins = patches.contacts(contacts, commuters)
        joins += contact_joins
    disease = commuting.Disease(
        contacts=rates, immunity=compartments == "sir", **disease_options.keywords()
    )

    def solve_mean_field(disease: commuting.Disease) -> commuting.Prevalence:
        """Find the stationary state of SIS, or else follow the outbreak from its first cases."""
        if outbreak.given() or disease.immunity:
            return commuting.mean_field(commuters, disease, **outbreak.given())
        return commuting.stationary_prevalence(commuters, disease)

    r0 = commuting.reproduction_number(commuters, disease)
    threshold = None
    if critical is not None:
        threshold = commuting.critical_contacts(commuters, disease, critical)
    warn_if_dies_out(disease, r0.r0_algorithm)
    outcomes = [solve_mean_field(disease)]
    if simulation:
        simulation["eta_interval"] = not no_eta_interval
        simulation.setdefault("runs", defaults.commuting_runs(flows=has_flows))
        outcomes.append(commuting.simulate(commuters, disease, **outbreak.given(), **simulation))
    data = summarise_commuting(r0, outcomes[-1])
    scenarios = data["r0_by_scenario"]

    blocks: list[Block] = [*notes, *r0._blocks(), ""]
    blocks.append(
        Facts({name: f"{value:.4g}" for name, value in scenarios.items()}, "R0 by scenario")
    )
    for result in filter(None, (threshold, *outcomes)):
        blocks += ["", *result._findings()]
    data |= {
        "critical_contacts": threshold and threshold.to_dict(),
        "prevalence_mean_field": outcomes[0].prevalence.tolist(),
        "notes": notes,
        **given(joins=joins or None),
    }

    def save(folder: Path, data: dict[str, Any]) -> None:
        from contactscale.report.export import save_commuting

        maps = []
        if polygons is not None:
            with collect_warnings(silent=True):
                maps = [solve_mean_field(replace(disease, scenario=name)) for name in scenarios]
        save_commuting(folder, data, r0, outcomes[-1], threshold, polygons, maps)

    return Output(to_text(blocks), data), save
