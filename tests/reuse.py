"""Costly work that tests repeat, done once for all the tests of a process.

Our own code still runs on every distinct input, and child processes reuse nothing.
"""

import functools
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import duckdb
import pandas as pd
from fontTools import subset
from matplotlib.mathtext import MathTextParser

from contactscale.geo.io import builtin
from contactscale.scaling.results import assembly


def reuse_duckdb(patch):
    """Keep DuckDB running: it takes 15 ms to start and stop, and a test's query about 1 ms.

    Each connection still gets the settings that it asks for, and an empty database of its own.
    """
    start, idle = duckdb.connect, {}

    @contextmanager
    def borrow(config):
        limits = dict(config)
        spill = limits.pop("temp_directory")
        key = frozenset(limits.items())
        engine = idle.pop(key, None)
        if engine is None:
            engine = start(config=config)
            # It must not remember a file that a test then changes. DuckDB 1.2 has no such cache.
            with suppress(duckdb.CatalogException):
                engine.execute("SET enable_external_file_cache = false")
        try:
            with engine.cursor() as connection:
                connection.execute("SET temp_directory = '{}'".format(spill.replace("'", "''")))
                connection.execute("ATTACH ':memory:' AS own; USE own")
                yield connection
            engine.execute("DETACH own")
        except BaseException:
            engine.close()
            raise
        if Path(spill).exists():  # only stopping removes it
            engine.close()
        else:
            idle[key] = engine

    def connect(*arguments, **options):
        is_ours = not arguments and "temp_directory" in options.get("config", ())
        if is_ours and threading.current_thread() is threading.main_thread():
            return borrow(**options)
        return start(*arguments, **options)

    patch.setattr(duckdb, "connect", connect)


def reuse_formulas(patch):
    """Typeset each formula once. Matplotlib does so anew for each file that it saves."""
    parse, typeset = MathTextParser.parse, {}

    @functools.wraps(parse)
    def parse_once(parser, s, dpi=72, prop=None, **options):
        font = None if prop is None else prop.copy()
        key = parser._output_type, s, dpi, font, *options.items()
        if key not in typeset:
            typeset[key] = parse(parser, s, dpi, prop, **options)
        return typeset[key]

    patch.setattr(MathTextParser, "parse", parse_once)


def skip_font_layout_tables(patch):
    """Spare each PDF the subsetting of the font's tables for ligatures, which no PDF reads."""
    load = subset.load_font

    def load_plain(*arguments, **options):
        font = load(*arguments, **options)
        for table in {"GDEF", "GPOS", "GSUB", "MATH"} & set(font.keys()):
            del font[table]
        return font

    patch.setattr(subset, "load_font", load_plain)


def reuse_builtin_tables(patch):
    """Decode each built-in table once, and hand out copies."""
    read, tables = builtin.read, {}

    def read_once(name, columns=None):
        key = builtin.FOLDER, name, columns and tuple(columns)
        if key not in tables:
            tables[key] = read(name, columns)
        return tables[key].copy()

    patch.setattr(builtin, "read", read_once)


def reuse_analyses(patch):
    """Diagnose each area table once for each set of options. A bootstrap is always drawn anew."""
    analyse, done = assembly._analyse_scope, {}

    def analyse_once(sample, results, bootstrap=0, seed=0):
        if bootstrap:
            return analyse(sample, results, bootstrap, seed)
        cells = pd.util.hash_pandas_object(sample.table).to_numpy().tobytes()
        options = sample.scope, sample.min_users, sample.min_population, sample.levels
        key = cells, tuple(sample.table), options
        if key not in done:
            done[key] = analyse(sample, results)
        return replace(done[key], sample=sample, estimates=dict(done[key].estimates))

    patch.setattr(assembly, "_analyse_scope", analyse_once)
