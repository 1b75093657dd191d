"""Set-up shared by the tests and by the examples in docstrings."""

import sys

import matplotlib
import pytest

from contactscale.core.parallel import reduce_garbage_collection

matplotlib.use("Agg")
reduce_garbage_collection()  # as the command does


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
