"""Every entry of the `expected.json` files beside this one, run through the command line."""

import json
import re
import shlex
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
WITH_VALUES = "--column --where --population-where --population --x --area-id --decimal".split()
PLACEHOLDER = r"\b(COL|COLUMN|NAME|NUMBER|VALUE|ROLE|role|PATH|KEY)\b"


def look_up(result, dotted_key):
    for key in dotted_key.split("."):
        result = result.get(key) if isinstance(result, dict) else None
    return result


def within_rounding(value):
    if not isinstance(value, float):
        return value
    return pytest.approx(value, rel=2e-4, abs=1e-4 if abs(value) > 1e-3 else 0)


def advice_in(stderr):
    """List each run of options that a message spells out, as words of a command."""
    value = r"(?:'[^']*'|[^\s'])*?(?:'[^']*'|[^\s'.,;)]|(?<= )[.,](?= ))(?=[.,;)]*(?:\s|$))"
    runs = re.findall(rf"(?:(?:{'|'.join(WITH_VALUES)}) {value} ?|--drop-unknown ?)+", stderr)
    return [shlex.split(run) for run in runs if not re.search(PLACEHOLDER, run)]


def following(arguments, advice):
    """Add options to a command, in place of those for the same role, whichever input it was for."""

    def subject(flag, value):
        return flag, value.partition("=")[0].rpartition(":")[2] if "=" in value else ""

    words, advised = list(map(str, arguments)), set(map(subject, advice, advice[1:]))
    for index in reversed(range(len(words) - 1)):
        if words[index + 1 :] and subject(*words[index : index + 2]) in advised:
            del words[index : index + 2]
    return words + advice


def outcome(cli, arguments, case):
    """Run a command, and give the values of the case's keys (None if refused) and all it said."""
    run = cli.run(*arguments, "--json")
    said = " ".join(run.stderr.split())
    assert run.exit_code in (0, 2), said
    if run.exit_code:
        return None, said
    result = json.loads(run.stdout)
    found = {key: look_up(result, key) for key in case.get("expect", ())}
    return found, " ".join([said, *result.get("obstacles", ())])


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_case_and_the_advice_that_it_gets(cli, monkeypatch, folder, case):
    monkeypatch.chdir(folder)
    found, said = outcome(cli, case["arguments"], case)
    explained = said
    for argument in map(str, case["arguments"]):
        if Path(argument).is_file():  # the name of a file must not pass for an explanation
            explained = explained.replace(argument, "FILE")

    def says(kind):
        return kind in case and re.search(case[kind], explained, re.IGNORECASE)

    expected = {key: within_rounding(value) for key, value in case.get("expect", {}).items()}
    if found is None or "expect" not in case:
        assert found is None and says("or_refusal"), said
    else:
        assert found == expected or says("or_warning"), (found, expected, said)
        assert "warning" not in case or says("warning"), said

    # Followed word for word, each piece of advice gives the right result, or another refusal.
    arguments = case["arguments"]
    for advice in {tuple(words): words for words in advice_in(said)}.values():
        arguments = following(arguments, advice)
        after, said_after = outcome(cli, arguments, case)
        assert "No such option" not in said_after
        assert advice not in advice_in(said_after), said_after
        assert after in (None, expected) or found == expected, (advice, after, said_after)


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
