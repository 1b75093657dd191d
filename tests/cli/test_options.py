from dataclasses import dataclass
from typing import Annotated

import pytest

from contactscale import InputError
from contactscale.cli.options.declare import OptionGroup, flatten_groups, only, parse_pairs, without


@dataclass(frozen=True)
class Inner(OptionGroup):
    seed: int = 0
    area_crs: str | None = None
    strict: bool = False


@dataclass(frozen=True)
class Outer(OptionGroup):
    inner: Annotated[Inner, without("strict")]
    runs: int = 5


def test_nested_groups_become_flat_options_and_python_keywords():
    def command(name: str, options: Outer):
        return name, options

    parameters, call = flatten_groups(command)
    assert [parameter.name for parameter in parameters] == ["name", "seed", "area_crs", "runs"]
    name, options = call({"name": "a", "seed": 0, "area_crs": None, "runs": 2})
    assert (name, options.inner.given()) == ("a", {"seed": 0})
    assert options.keywords() == {"rng": 0, "crs": None, "strict": False, "runs": 2}


def test_options_that_are_not_offered_keep_their_defaults():
    parameters, call = flatten_groups(Inner, only("strict"))
    assert (len(parameters), call({"strict": True})) == (1, Inner(strict=True))


def test_pairs():
    assert parse_pairs("--where", ["a=1=2", "b=", "a=1=2"], "") == {"a": "1=2", "b": ""}


@pytest.mark.parametrize("pairs", [["a"], ["=1"], ["a=1", "a=2"]])
def test_bad_pairs(pairs):
    with pytest.raises(InputError, match=f"--where is '{pairs[-1]}'; give COL=VALUE"):
        parse_pairs("--where", pairs, "COL=VALUE")
