import json
import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from typer.testing import CliRunner

from contactscale.cli import COMMANDS, build_app
from tests.cluster import local_cluster

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
# HYPOTHESIS_PROFILE=long tries new examples on each run, and more of them. A test that sets its own
# number of examples should scale `settings().max_examples`, which is otherwise 100.
settings.register_profile(
    "long", settings.get_profile("seeded"), derandomize=False, max_examples=2_000
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))

# A shell's background job ignores Ctrl-C, and so would the tests that send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's data sets, which the repository does not hold."""
    if not REAL_DATA.is_dir():
        pytest.skip("needs the real data sets in ../shared/data")
    return REAL_DATA


@pytest.fixture(scope="session", autouse=True)
def legends_are_clear():
    """Check each legend that any test draws: it overlaps no axes, so no line, and no x label."""
    draw = Legend.draw

    def checked_draw(legend, renderer):
        draw(legend, renderer)
        box = legend.get_window_extent(renderer)
        for ax in legend.get_figure(root=True).axes:
            assert not box.overlaps(ax.bbox), "a legend lies on the axes"
            if ax.axison and ax.get_xlabel():
                assert not box.overlaps(ax.xaxis.label.get_window_extent(renderer))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Legend, "draw", checked_draw)
        yield


@pytest.fixture(scope="module")
def blank_pdfs():
    """Draw a result's figures as PNG only. tests/released draws each command's as PDF too."""
    save = Figure.savefig

    def save_unless_pdf(figure, path, **options):
        if str(path).endswith(".pdf"):
            Path(path).write_bytes(b"%PDF")
        else:
            save(figure, path, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", save_unless_pdf)
        yield


class Cli:
    def run(self, *args):
        words = [str(arg) for arg in args]
        # Only the subcommand that runs is declared, as in `main`.
        app = build_app([name for name in words[:1] if name in COMMANDS] or COMMANDS)
        return CliRunner().invoke(app, words, catch_exceptions=False)

    def text(self, *args):
        result = self.run(*args)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    def json(self, *args):
        return json.loads(self.text(*args, "--json"), parse_constant=pytest.fail)

    def error(self, *args):
        result = self.run(*args)
        assert (result.exit_code, result.stdout) == (2, "")
        return result.stderr


@pytest.fixture(scope="session")
def cli():
    """Runs the command in this process: `.text`, `.json`, and `.error` for an exit with 2."""
    return Cli()


@pytest.fixture(scope="session")
def scheduler():
    """The address of a real Dask scheduler with two worker processes on loopback."""
    with local_cluster() as cluster:
        yield cluster.scheduler_address


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium."""
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
        flags = [f"--disable-{what}" for what in quiet]
        yield playwright.chromium.launch(executable_path=executable, args=flags)
