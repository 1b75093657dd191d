"""Synthetic tables in the shapes that statistical offices and pandas give them."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).with_name("table_cases")
CASES = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_case(cli, monkeypatch, name):
    monkeypatch.chdir(FOLDER)
    case = CASES[name]
    if "refusal" in case:
        assert case["refusal"] in cli.error(*case["arguments"])
    else:
        found = cli.json(*case["arguments"])
        expected = pytest.approx(case["expect"], abs=1e-4)
        assert {key: found[key] for key in case["expect"]} == expected
