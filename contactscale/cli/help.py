"""The layout of ``--help``: options under headings, plain placeholders, and examples."""

import inspect
from collections.abc import Callable
from typing import Any, Literal, get_args, get_origin

from typer.core import TyperCommand

from contactscale.cli.options.declare import flatten_groups, groups_of_options

#: The headings in their order. Each has the groups (capitalised) and single options under it. A
#: single option goes before its group, and an inner group before the one that holds it. What is
#: not listed comes under the first heading.
HEADINGS = {
    "Options": "",
    "Posts and ties": "ties start end retweets min_mentions",
    "Accounts to leave out": "exclude_users max_posts_per_day max_degree",
    "Regression": "min_users bootstrap levels free_delta per_head model",
    "Disease and contact scaling": "DiseaseOptions compartments contacts",
    "Patches": "PatchOptions",
    "Travel": "TravelOptions",
    "Network": "NetworkOptions SpatialOptions",
    "Interventions": "Interventions travel_reduction reduction_start reduction_node",
    "Simulation": "SimulationOptions OutbreakOptions runs compare simulate no_eta_interval",
    "Areas": "AreaOptions areas regions",
    "Homes": "majority min_posts places snap_km profiles homes",
    "Reading the input": "ReadOptions InputOptions store x_table key x_key where encoding sheet",
    "Running": "ExecutionOptions memory seed",
    "Output": "out as_json help",
}
_HEADING_OF = {name: heading for heading, names in HEADINGS.items() for name in names.split()}

#: By command, the arguments of each example.
EXAMPLES = {
    "demo": ["--out demo"],
    "lab": ["", "my-notebooks --copy-only", "my-notebooks -- --no-browser --port 8899"],
    "inspect": ["tweets.jsonl.gz"],
    "ingest": ["dumps/ --store store"],
    "areas": ["us-metros --out metros.png", "towns.gpkg --population census.csv"],
    "basins": ["--within Europe --out basins.gpkg"],
    "fit": [
        "tweets.jsonl.gz --out out",
        "store --areas world-basins --within Europe",
        "--table cities.csv --column population=pop_2020 --areas us-metros",
    ],
    "compare": ["store --by-country --out comparison"],
    "periods": ["store --by month --out periods", "store --by week --cumulative"],
    "scaling": [
        "cities.csv --y gdp --model lognormal --free-delta",
        "wages.csv --y 2015 --x-table population.csv --x 2015",
        "rates.csv --y beta --per-head --out rate/",
    ],
    "threshold": ["--fit out --r0 2", "--eta 0.12 --simulate --seed 1 --out threshold"],
    "sir": ["--fit out --mobility 1e-4 --seed 1 --out sir"],
    "commuting": ["--contacts 1,3", "--flows commuters.csv --areas counties.gpkg --fit out"],
    "travel": ["--fit out --runs 200 --seed 1 --out travel"],
    "reproduce": ["wang-3 --out figures"],
}


def command_class(function: Callable[..., Any]) -> type[TyperCommand]:
    """Make the class that lays out the help of the command declared by `function`."""

    class Command(TyperCommand):
        def collect_usage_pieces(self, ctx: Any) -> list[str]:
            arguments = [p for p in self.params if p.param_type_name == "argument"]
            names = [_argument(p) if p.required else f"[{_argument(p)}]" for p in arguments]
            return ["[OPTIONS]", *names]

        def format_options(self, ctx: Any, formatter: Any) -> None:
            for heading, rows in _sections(function, self.get_params(ctx), ctx).items():
                if rows:
                    with formatter.section(heading):
                        formatter.write_dl(rows)

        def format_epilog(self, ctx: Any, formatter: Any) -> None:
            if examples := EXAMPLES.get(self.name or ""):
                with formatter.section("Examples" if len(examples) > 1 else "Example"):
                    for arguments in examples:  # not wrapped, so that they can be pasted
                        formatter.write(f"  contactscale {self.name} {arguments}".rstrip() + "\n")

    return Command


def _sections(
    function: Callable[..., Any], parameters: list[Any], context: Any
) -> dict[str, list[tuple[str, str]]]:
    """Sort a command's parameters under the headings, each as its usage and its description."""
    groups = groups_of_options(function)
    hints = {parameter.name: parameter.annotation for parameter in flatten_groups(function)[0]}
    sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *HEADINGS)}
    for parameter in parameters:
        if (record := parameter.get_help_record(context)) is None:
            continue
        # Older releases of typer escape brackets for rich, and lose an argument's help.
        text = record[1].replace("\\[", "[")
        if parameter.param_type_name == "argument":
            if not parameter.help:
                text = f"{get_args(hints[parameter.name])[1].help or ''}  {text}".strip()
            sections["Arguments"].append((_argument(parameter), text))
            continue
        usage = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
        if not parameter.is_flag:
            usage += f" {parameter.metavar or _placeholder(hints[parameter.name])}"
        name = "help" if "--help" in parameter.opts else parameter.name  # click's name varies
        sections[_heading(name, groups.get(name, ()))].append((usage, text))
    return sections


def _heading(name: str, groups: tuple[type, ...]) -> str:
    """Choose the heading of an option in `groups`, which are given innermost first."""
    keys = [name, *(base.__name__ for group in groups for base in inspect.getmro(group))]
    return next((_HEADING_OF[key] for key in keys if key in _HEADING_OF), "Options")


def _argument(parameter: Any) -> str:
    return parameter.metavar or parameter.name.upper()


def _placeholder(hint: Any) -> str:
    """Name the value of an option by its type, inside any Annotated, list or union with None."""
    if get_origin(hint) is Literal:
        return "|".join(map(str, get_args(hint)))
    if inner := get_args(hint):
        return _placeholder(inner[0])
    return {int: "N", float: "X", str: "TEXT"}.get(hint, hint.__name__.upper())
