"""Every command that has --out, in a folder that is full of the user's files."""

import shutil
from pathlib import Path

import pytest
import typer
from matplotlib.figure import Figure

from contactscale.cli import build_app
from contactscale.core.saving.names import RESULT_FILES
from contactscale.datasets.synthetic import dump
from contactscale.report.html import page

STORE = Path(__file__).parents[1] / "stored" / "version-1" / "store"
TABLE = STORE.with_name("fit") / "areas.csv"
DUMP = f"{STORE} --areas us-metros --min-population 4e6 --workers 1"

RUNS = {
    "demo": "",
    "areas": "--min-population 9e6 --out out/a.gpkg --out out/a.csv --out out/a.png",
    "basins": "--airports airports.csv --out out/b.csv",
    "fit": f"{DUMP} --bootstrap 0",
    "compare": f"{DUMP} --bootstrap 0 --region all --scope all --by-country",
    "periods": f"{DUMP} --by year",
    "scaling": f"{TABLE} --y users --bootstrap 0",
    "threshold": "--nodes 100",
    "sir": "--nodes 100 --runs 2 --networks 1 --workers 1",
    "commuting": "--steps 20",
    "travel": "--nodes 100 --runs 2 --survival-only --workers 1",
    "reproduce": "wang-2",
}
NAMES = {
    **RESULT_FILES,
    "areas": ("a.gpkg", "a.csv", "a.png"),
    "basins": ("b.csv",),
    "reproduce": ("reproduce.json", "wang-2.csv", "wang-2.json", "wang-2.png", "wang-2.pdf"),
}


@pytest.fixture
def out(tmp_path, monkeypatch):
    """The folder `out`, in the working one. What the files show is tested elsewhere."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: Path(path).write_text("drawn"))
    monkeypatch.setattr(page, "render_figures", lambda *_: {})
    monkeypatch.setitem(dump.synthetic_dump.__kwdefaults__, "users", 1500)
    Path("airports.csv").write_text("iata\nDUB\nORK\n")
    Path("out").mkdir()
    return Path("out")


def test_every_command_with_out_is_run():
    commands = typer.main.get_command(build_app()).commands
    assert RUNS.keys() == {n for n, c in commands.items() if any(p.name == "out" for p in c.params)}


@pytest.mark.parametrize("command", RUNS)
def test_no_strangers_file_is_lost(cli, out, command):
    names = {name.replace("*", "1-all") for name in NAMES[command]}
    for name in names:
        (out / name).write_text(f"my {name}")
    arguments = RUNS[command].split() + ([] if "--out" in RUNS[command] else ["--out", out])
    warnings = cli.json(command, *arguments)["warnings"]
    kept = {path for path in out.iterdir() if "-kept-" in path.name}
    assert {path.read_text() for path in kept} == {f"my {name}" for name in names}
    assert all(any(path.name in warning for warning in warnings) for path in kept)
    assert {path.name for path in set(out.glob("[!.]*.*")) - kept} <= names


@pytest.mark.parametrize(
    "line",
    [
        "threshold --network out/threshold.csv",
        "threshold --network gravity --areas out/threshold-points.csv",
        "threshold --fit out/threshold.json",
        "sir --network flows.csv --node-table out/../out/sir-arrivals.csv",
        "commuting --flows out/commuting-by-home.csv",
        "commuting --contacts out/commuting-r0-shares.csv",
        "travel --network out/travel-runs.csv",
        "fit --table out/areas.csv",
        "fit dump.csv --population out/areas.csv",
        "compare out/comparison.csv",
        "periods dump.csv --homes out/periods.csv",
        "scaling a.csv --x-table out/scaling.csv",
        "reproduce tizzoni-1 --dump out/tizzoni-1.csv",
    ],
)
def test_an_input_is_refused_before_it_is_read(cli, out, line):
    path = Path(next(word for word in line.split() if word.startswith("out/")))
    path.write_text("mine")
    assert "would replace an input" in cli.error(*line.split(), "--out", out)
    assert [file.read_text() for file in out.iterdir()] == ["mine"]


@pytest.mark.parametrize("given", ["out", ".", "out/*.csv", "link.csv"])
def test_an_input_is_known_in_a_folder_by_a_glob_and_through_a_link(cli, out, given):
    (out / "areas.csv").write_text("mine")
    Path("link.csv").symlink_to(out / "areas.csv")
    assert "would replace an input" in cli.error("fit", given, "--out", out)


def test_results_may_be_saved_beside_their_inputs_again_and_again(cli, out):
    shutil.copytree(STORE, out / "store")
    fit = ["fit", out / "store", *DUMP.split()[1:], "--bootstrap", 0, "--out", out]
    for arguments in (fit, ["threshold", "--fit", out, "--nodes", 100, "--out", out]) * 2:
        assert "kept" not in str(cli.json(*arguments)["warnings"])
