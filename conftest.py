"""Set-up shared by the tests and by the examples in docstrings."""

import gc
import sys

import matplotlib
import pytest

from contactscale.core.parallel import reduce_garbage_collection
from tests import reuse

matplotlib.use("Agg")
reduce_garbage_collection()  # as the command does
# nbformat imports jsonschema, which would spend two seconds on a parser of IRIs that it never uses.
sys.modules["rfc3987_syntax"] = None


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests stay, so no collection need look at them again


@pytest.fixture(scope="session", autouse=True)
def reuse_set_up():
    with pytest.MonkeyPatch.context() as patch:
        reuse.reuse_duckdb(patch)
        reuse.reuse_formulas(patch)
        reuse.skip_font_layout_tables(patch)
        reuse.reuse_builtin_tables(patch)
        reuse.reuse_analyses(patch)
        yield


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
