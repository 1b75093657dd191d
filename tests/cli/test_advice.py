"""Every option that a message or a help text names exists on each command that can print it."""

import pytest
import typer

from contactscale.cli import COMMANDS, build_app
from tests.cli.reachable import advised_flags, flags_in

APP = typer.main.get_command(build_app()).commands
FLAGS = {
    name: {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    for name, command in APP.items()
}

# Messages within a command's reach that it cannot print: the commands, the function, the flags.
UNPRINTED = [
    # Only a network with flow_steps is checked so, and these commands never give any.
    ("commuting travel", "model.networks.metapopulation:_departure_rates", "--flow-steps"),
    ("commuting travel", "model.networks.metapopulation:_departure_rates", "--equal-departures"),
    # These refuse flow_steps and theta, which travel leaves unset.
    ("travel", "model.networks.od_reader:read_network", "--flow-steps --equal-departures --theta"),
    # Its `times` are the steps of a time series, and it reads no dates.
    ("commuting", "tables.parsers.datetimes:__init__", "--date-order"),
    ("commuting", "tables.parsers.datetimes:_resolve_day_month", "--date-order"),
    # Its simulations choose their own seed node.
    ("threshold", "model.sir.tasks:_seed_nodes", "--seed-node"),
    # It is handed to JupyterLab.
    ("lab", "cli.lab:_start_jupyterlab", "--allow-root"),
    # It saves its notebooks with no inputs to protect.
    ("lab", "core.saving.inputs:check_outputs", "--out"),
    # It takes no list of ties, and always has a dump.
    ("periods", "ingest.ties:_warn_of_one_way_pairs", "--ties"),
    ("periods", "pipeline.options:__post_init__", "--ties"),
    ("periods", "pipeline.periods:fit_periods", "--ties"),
    ("periods", "pipeline.stages:_build_network", "--ties"),
    ("periods", "pipeline.homes:store_of_listed_users", "--ties"),
    # They pass this on as what `fit` says.
    (
        "threshold sir commuting travel",
        "scaling.results.assembly:_regress_or_refuse",
        "--min-users",
    ),
    # They open only a pool of threads, to decompress bzip2.
    ("areas basins scaling", "core.parallel:_dask_pool", "--scheduler"),
    ("areas basins scaling", "core.parallel:_process_pool", "--workers"),
    # They set no time window.
    ("ingest inspect", "ingest.storage.queries:in_window", "--start --end"),
    # The report's threshold is at a stated R0, and never at a bare transmissibility.
    ("fit", "model.contact_scaling:warn_if_bare", "--r0"),
    # It shows the warnings of a plausible disease only, in the unlinearised form.
    ("fit", "model.plausibility:_advice", "--r0"),
    ("fit", "model.sir.threshold:_caveats", "--method"),
    # That disease has the default recovery, no immunity and one-way travel.
    ("fit", "model.sir.critical_values:__init__", "--method --stay"),
    ("fit", "model.sir.disease:_stated_recovery", "--infectious-period --recovery"),
    ("fit", "model.sir.immunity:susceptible_share", "--immune --network"),
    ("fit", "model.sir.mixing:warn_if_immunity_mixes", "--stay"),
    # These are words of the `threshold` command that it suggests, which test_next_steps.py runs.
    ("fit", "cli.next_steps:_R0", "--r0"),
    ("fit", "cli.next_steps:after_fit", "--fit --method"),
    # The table of populations is their only filtered one, and passes its own flag.
    ("areas fit compare periods", "tables.row_filter:filter_rows", "--where"),
    # The reader of that table turns this flag into --population-encoding.
    ("areas", "tables.readers.encoding:_NOT_UTF8", "--encoding"),
    ("areas", "tables.readers.encoding:_REPLACED", "--encoding"),
    ("areas", "tables.readers.encoding:utf8_chunks", "--encoding"),
    # Dumps are read with known column names, and all other tables without.
    ("inspect ingest", "tables.readers.containers:choose_table", "--sheet"),
    ("areas basins scaling", "tables.readers.containers:choose_table", "--column"),
    # Saving a result reaches every model's figures and text, but only those of its own model.
    ("fit", "model.networks.metapopulation:link_lengths", "--node-table"),
    ("fit commuting", "model.stochastic.outcomes:_describe_eta_effect", "--compare"),
    # Their one other table is that of populations, whose reader makes this --population-sheet.
    ("areas fit compare periods", "tables.readers.containers:choose_table", "--sheet"),
    ("areas fit compare periods", "tables.table:offering_sheets", "--sheet"),
    # It takes two of the area options, and reads coordinates but no other numbers.
    ("basins", "cli.options.areas:keywords", "--population-where"),
    ("basins", "tables.table:_decimal_mark", "--decimal"),
    ("basins", "tables.table:read_table", "--decimal"),
]


def missing_flags(command):
    advice = advised_flags(command)
    return {(where, flag) for flag, meant, where in advice if flag not in flags_of(meant, command)}


def flags_of(meant, command):
    return FLAGS.get(meant, FLAGS[command])


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "demo"])
def test_messages_name_options_that_the_command_has(command):
    unprinted = {
        (where, flag)
        for commands, where, flags in UNPRINTED
        for flag in flags.split()
        if command in commands.split()
    }
    assert missing_flags(command) == unprinted, "name an option that exists, or `fit --option`"


def test_the_demo_gives_only_the_advice_of_fit():
    """The demo shows what `fit` prints, so its advice is for `fit`."""
    of_fit = {(where, flag) for flag, _, where in advised_flags("fit")}
    assert missing_flags("demo") <= of_fit


@pytest.mark.parametrize("command", COMMANDS)
def test_help_names_options_that_the_command_has(command):
    for option in APP[command].params:
        for flag, meant in flags_in(getattr(option, "help", None) or ""):
            assert flag in flags_of(meant, command), option.name


def test_advice_is_traced_through_lazy_imports_and_methods():
    found = {(flag, where) for flag, _, where in advised_flags("threshold")}
    assert ("--area-layer", "geo.io.vector:_read_layer") in found
    assert ("--decimal", "tables.table:_decimal_mark") in found
    assert list(flags_in("Try `fit --places`, or --strict.")) == [
        ("--places", "fit"),
        ("--strict", None),
    ]
