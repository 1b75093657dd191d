"""``contactscale commuting``."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from contactscale.cli.options import areas as area_options
from contactscale.cli.options.commuting import commuters_from, contacts_from
from contactscale.cli.options.declare import option
from contactscale.cli.options.models import (
    R0,
    Eta,
    FitDir,
    Out,
    ReferencePopulation,
    eta_from,
    given,
    refuse,
)
from contactscale.cli.output import Json, Output, Scheduler, Seed, Workers

if TYPE_CHECKING:
    from contactscale.model import commuting

CONTACTS = (1.0, 3.0)
RUNS_WITH_FLOWS = 10


Text = str | None
Count = int | None
Contacts = Annotated[
    Text,
    option(
        "Contacts a step in each patch, or a table with id and contacts. With an eta, the one "
        "number c in c N^eta.",
        "1,3; a mean of 2.5 with an eta or --flows",
        metavar="CX,CY|FILE",
    ),
]
Scenario = Annotated[
    Literal["uniform", "destination", "origin"],
    typer.Option(help="People have the mean contact rate, their location's or their home's."),
]
Kind = Annotated[Literal["sis", "sir"], typer.Option(help="Whether recovery leaves people immune.")]
Transmissibility = Annotated[float, option("Of infection in one contact with a case.", metavar="P")]
Recovery = Annotated[float, option("Of recovering in a step.", metavar="P")]
Residents = Annotated[Text, option("Of the two patches.", 100_000, metavar="NX,NY")]
LeaveRate = Annotated[Text, option("Of leaving home in a step.", 0.042, metavar="P|PX,PY")]
ReturnRate = Annotated[Text, option("Of coming home in a step.", 0.125, metavar="P|PX,PY")]
Flows = Annotated[
    Path | None, option("A commuting table: origin, destination, flow.", metavar="FILE")
]
AreaFile = Annotated[
    Text, option("Its populations: a table, or polygons for maps too.", metavar="FILE")
]
AreaId = Annotated[Text, option("The column of ids in --areas.", metavar="COL")]
Encoding = Annotated[Text, option("The encoding of --flows, if not UTF-8.", metavar="NAME")]
Sheet = Annotated[Text, option("The sheet of --flows, in a workbook.", metavar="NAME")]
Period = Annotated[
    float | None, option("From one trip of a commuter to the next.", 24, metavar="N")
]
KeepUnlisted = Annotated[
    bool, typer.Option("--keep-unlisted", help="Keep areas that are in no flow, unconnected.")
]
Critical = Annotated[
    Text, option("Find this patch's critical contact rate.", "y, of two", metavar="ID")
]
Runs = Annotated[
    Count,
    option(
        "Simulate N runs. With only --seed, --workers or --scheduler: 1000, or "
        f"{RUNS_WITH_FLOWS} with --flows.",
        "none, the mean field",
        metavar="N",
    ),
]
Steps = Annotated[Count, option("How long to follow the epidemic.", 10_000, metavar="N")]
SeedCases = Annotated[Count, option("Infectious people at the start.", 50, metavar="N")]
SeedNode = Annotated[Text, option("Their patch.", "the most populous", metavar="ID")]


def command(
    contacts: Contacts = None,
    scenario: Scenario = "destination",
    fit: FitDir = None,
    eta: Eta = None,
    r0: R0 = None,
    reference_population: ReferencePopulation = None,
    disease: Kind = "sis",
    transmissibility: Transmissibility = 0.021,
    recovery: Recovery = 0.042,
    residents: Residents = None,
    leave_rate: LeaveRate = None,
    return_rate: ReturnRate = None,
    flows: Flows = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    steps_between_trips: Period = None,
    areas: AreaFile = None,
    keep_unlisted: KeepUnlisted = False,
    area_id: AreaId = None,
    area_crs: area_options.AreaCrs = None,
    area_layer: area_options.AreaLayer = None,
    population: area_options.Population = None,
    population_column: area_options.PopulationColumn = None,
    population_key: area_options.PopulationKey = None,
    population_sheet: area_options.PopulationSheet = None,
    population_encoding: area_options.PopulationEncoding = None,
    critical: Critical = None,
    runs: Runs = None,
    steps: Steps = None,
    seed_cases: SeedCases = None,
    seed_node: SeedNode = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
) -> Output:
    """R0 and prevalence in places joined by commuters.

    The model of Wang et al. (2013), in steps of an hour: on their two patches, x and y, or on any
    commuting table with --flows and --areas. Prevalence is the mean field's, or with --runs that of
    a simulation.

    --fit DIR or --eta X makes contacts go as population^eta. Without --flows, the two patches are
    then a city of a million and a town of 100,000.
    """
    options = dict(locals())
    from contactscale.core.files import check_folder
    from contactscale.core.warning_log import collect_warnings
    from contactscale.model import commuting
    from contactscale.model.commuting.r0 import r0_by_scenario

    if out is not None:
        check_folder(out)
    running = given(runs=runs, rng=seed, workers=workers, scheduler=scheduler)
    start = given(steps=steps, seed_cases=seed_cases, seed_node=seed_node)
    scaled = eta_from(fit, eta) if given(fit=fit, eta=eta) else None
    if scaled is None:
        refuse("without --fit or --eta", reference_population=reference_population)

    with collect_warnings() as caught:
        commuters, shapes, notes = commuters_from(options)
        rates = contacts_from(contacts, commuters, encoding)
        illness = commuting.Disease(
            contacts=rates if given(c=rates, eta=scaled, r0=r0, flows=flows) else CONTACTS,
            scenario=scenario,
            transmissibility=transmissibility,
            recovery=recovery,
            immunity=disease == "sir",
            eta=scaled,
            r0=r0,
            reference_population=reference_population,
        )
        number = commuting.reproduction_number(commuters, illness)
        if critical is None and flows is None and transmissibility > 0:
            critical = "y"
        crossing = None
        if critical is not None:
            crossing = commuting.critical_contacts(commuters, illness, critical)
        outcomes = [_expected(commuters, illness, start)]
        if running:
            running = {**({"runs": RUNS_WITH_FLOWS} if flows else {}), **running}
            outcomes.append(commuting.simulate(commuters, illness, **start, **running))

    scenarios = r0_by_scenario(commuters, illness)
    lines = [
        *notes,
        number._describe(),
        "R0 by scenario: " + ", ".join(f"{name} {r:.4g}" for name, r in scenarios.items()),
        *(result._findings() for result in (crossing, *outcomes) if result is not None),
    ]
    data = {
        **number.to_dict(),
        "r0_by_scenario": scenarios,
        "critical_contacts": crossing and crossing.to_dict(),
        "method": "monte_carlo" if running else "mean_field",
        **outcomes[-1].to_dict(),
        "prevalence_mean_field": outcomes[0].prevalence.tolist(),
        "notes": notes,
        "warnings": caught,
    }
    if out is not None:
        from contactscale.report.export_commuting import save_commuting

        maps = []
        if shapes is not None:
            with collect_warnings(silent=True):
                variants = (dataclasses.replace(illness, scenario=name) for name in scenarios)
                maps = [_expected(commuters, variant, start) for variant in variants]
        save_commuting(out, data, number, outcomes[-1], crossing, shapes, maps)
        lines.append(f"Saved in {out}.")
    return Output("\n".join(lines), data, as_json)


def _expected(
    commuters: commuting.Commuters, disease: commuting.Disease, start: dict[str, Any]
) -> commuting.Prevalence:
    """The stationary state of SIS, unless the user has asked for a course from given cases."""
    from contactscale.model import commuting

    if start or disease.immunity:
        return commuting.mean_field(commuters, disease, **start)
    return commuting.stationary_prevalence(commuters, disease)
