"""Costly set-up of other libraries, done once for all the tests of a process.

None of our own code is skipped, and child processes run with the libraries as they are.
"""

import functools
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
from matplotlib.mathtext import MathTextParser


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
