"""Every entry of the `expected.json` files beside this one, run through the command line."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from contactscale import ingest
from tests.ingest.dumps import ties

HERE = Path(__file__).parent
CASES = [
    pytest.param(listing.parent, case, id=f"{listing.parent.name}-{name}")
    for listing in sorted(HERE.glob("*/expected.json"))
    for name, case in json.loads(listing.read_text(encoding="utf-8")).items()
]


def look_up(result, dotted_key):
    for key in dotted_key.split("."):
        result = result.get(key) if isinstance(result, dict) else None
    return result


def within_rounding(value):
    if not isinstance(value, float):
        return value
    return pytest.approx(value, rel=2e-4, abs=1e-4 if abs(value) > 1e-3 else 0)


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_case(cli, monkeypatch, folder, case):
    monkeypatch.chdir(folder)
    run = cli.run(*case["arguments"], "--json")
    said = " ".join(run.stderr.split())
    for argument in map(str, case["arguments"]):
        if Path(argument).is_file():  # the name of a file must not pass for an explanation
            said = said.replace(argument, "FILE")

    def says(kind):
        return kind in case and re.search(case[kind], said, re.IGNORECASE)

    if run.exit_code or "expect" not in case:
        assert run.exit_code == 2, said
        assert says("or_refusal"), said
        return
    result = json.loads(run.stdout)
    said = " ".join([said, *result.get("obstacles", ())])
    found = {key: look_up(result, key) for key in case["expect"]}
    expected = {key: within_rounding(value) for key, value in case["expect"].items()}
    assert found == expected or says("or_warning"), (found, expected, said)
    assert "warning" not in case or says("warning"), said


def test_the_names_put_before_a_reply_count_as_mentions():
    store = ingest.read(HERE / "posts" / "v1_thread_prefix.jsonl")
    assert ties(store) == {frozenset({101, 102}), frozenset({102, 103})}


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_one_far_cell_does_not_fill_the_memory():
    """Held as a full grid, this workbook of 5 kB takes 1.4 GB. It may be read or refused."""
    script = """if True:
        import pathlib, sys
        from contactscale import InputError
        from contactscale.tables import read_table
        try:
            read_table(sys.argv[1])
        except InputError as error:
            assert "far_cell.xlsx" in str(error)
        print(pathlib.Path("/proc/self/status").read_text())"""
    command = [sys.executable, "-c", script, HERE / "tables" / "far_cell.xlsx"]
    status = subprocess.run(
        command, cwd=HERE.parents[1], capture_output=True, text=True, check=True
    )
    assert int(re.search(r"VmHWM:\s*(\d+) kB", status.stdout)[1]) < 500_000
