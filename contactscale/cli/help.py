"""The layout of ``--help``: options under headings, plain placeholders, and examples."""

import inspect
import re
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
    "Travel": "TravelOptions stay",
    "Network": "NetworkOptions SpatialOptions",
    "Interventions": "Interventions travel_reduction reduction_start reduction_node",
    "Simulation": (
        "SimulationOptions OutbreakOptions runs compare simulate no_eta_interval max_steps"
    ),
    "Areas": "AreaOptions areas regions",
    "Homes": "majority min_posts places snap_km profiles homes",
    "Reading the input": "ReadOptions InputOptions store x_table key x_key where encoding sheet",
    "Running": "ExecutionOptions memory seed",
    "Output": "out details as_json help",
}
_HEADING_OF = {name: heading for heading, names in HEADINGS.items() for name in names.split()}

_OF_DUMPS = "areas population scope estimator start end"
_OF_MODELS = "fit estimator eta r0"
_OF_SIR = f"{_OF_MODELS} latent_period infectious_period immune stay"
#: By command, the options that most people need, which are all that ``-h`` shows. A command that
#: is not listed has few.
COMMON_OPTIONS = {
    "inspect": "column encoding workers",
    "ingest": "store column encoding workers",
    "areas": "population area_id min_population within",
    "basins": "population airports cutoff_km within",
    "fit": f"table {_OF_DUMPS} profiles store details",
    "compare": "areas regions scopes by_country population estimator",
    "periods": f"by cumulative {_OF_DUMPS}",
    "scaling": "x y per_head model x_table where",
    "threshold": f"{_OF_SIR} method simulate network areas",
    "sir": f"{_OF_SIR} mobility runs compare network areas seed",
    "commuting": f"{_OF_MODELS} contacts flows areas scenario runs",
    "travel": f"{_OF_MODELS} runs network close_hubs cut_links seed",
    "reproduce": "full dump seed",
}

_MAX_BRIEF_USAGE = 22
#: What ``-h`` says of the options whose own help is long, or leaves their choices to their usage.
_BRIEFLY = {
    "--estimator": "recommended, paper, counts, adjusted or weighted.",
    "--method": "linearised, unlinearised or spectral.",
    "--model": "ols, lognormal, gaussian or person.",
    "--scenario": "destination, origin or uniform.",
    "--compare": "Also run eta = 0: mean-r0 or transmissibility.",
    "--immune": "The share immune, or a table: id,immune.",
    "--latent-period": "Mean steps before a case is infectious.",
    "--infectious-period": "Mean steps for which it is.",
    "--areas": "us-metros, world-basins or a file.",
    "--network": "A file of flows, or gravity or radiation.",
    "--population": "A grid or a table of populations.",
}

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
    "threshold": [
        "--fit out --estimator recommended --r0 2",
        "--eta 0.12 --simulate --seed 1 --out threshold",
    ],
    "sir": ["--fit out --estimator recommended --r0 2 --out sir"],
    "commuting": ["--contacts 1,3", "--flows commuters.csv --areas counties.gpkg --eta 0.1"],
    "travel": ["--fit out --estimator recommended --out travel"],
    "reproduce": ["wang-3 --out figures"],
}


def command_class(function: Callable[..., Any]) -> type[TyperCommand]:
    """Make the class that lays out the help of the command declared by `function`."""

    class Command(TyperCommand):
        def collect_usage_pieces(self, ctx: Any) -> list[str]:
            arguments = [p for p in self.params if p.param_type_name == "argument"]
            names = [_argument(p) if p.required else f"[{_argument(p)}]" for p in arguments]
            return ["[OPTIONS]", *names]

        def format_help_text(self, ctx: Any, formatter: Any) -> None:
            if not _is_brief(ctx):
                super().format_help_text(ctx, formatter)
                return
            formatter.write_paragraph()
            with formatter.indentation():
                formatter.write_text(inspect.cleandoc(self.help or "").partition("\n\n")[0])

        def format_options(self, ctx: Any, formatter: Any) -> None:
            if _is_brief(ctx):
                _write_common_options(function, self, ctx, formatter)
                return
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


def _is_brief(context: Any) -> bool:
    """Tell whether help was asked for by ``-h``, of a command that has many options."""
    typed = context.meta.get("arguments", ())
    return "-h" in typed and "--help" not in typed and context.info_name in COMMON_OPTIONS


def _write_common_options(
    function: Callable[..., Any], command: Any, context: Any, formatter: Any
) -> None:
    """List the arguments and the common options, each with the first sentence of its help."""
    names = [*COMMON_OPTIONS[command.name].split(), "out", "as_json"]
    by_name = {parameter.name: parameter for parameter in command.params}
    shown = [p for p in command.params if p.param_type_name == "argument"]
    shown += [by_name[name] for name in names if name in by_name]
    rows = []
    for parameter in shown:
        [[(usage, text)]] = filter(None, _sections(function, [parameter], context).values())
        flag = usage.partition(" ")[0].rstrip(",")
        # A long list of choices would take a line of its own.
        if len(usage) > _MAX_BRIEF_USAGE and not usage.endswith(" STEPS"):
            usage = f"{flag} {'FILE' if re.search('FILE|TABLE', usage) else 'NAME'}"
        rows.append((usage, _BRIEFLY.get(flag) or re.split(r"(?<=\.) +[A-Z[-]|  \[", text)[0]))
    with formatter.section("Common options"):
        formatter.write_dl([*rows, ("--help", "Show every option.")])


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
        spellings = sorted(parameter.opts, key=lambda flag: flag.startswith("--"))
        usage = ", ".join([*spellings, *parameter.secondary_opts])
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
