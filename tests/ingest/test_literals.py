import contextlib
import json
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from contactscale.ingest import literals
from contactscale.ingest.literals import parse_literal, unwrap_string_literal

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e300, 1e300) | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=6,
)
TOKENS = [*"[]{}()<>,:='\"\\-*.\n\0", "1L", "1", "b'", "u'", "nan", "User(", "id=", "datetime("]
TOKENS += ["tzinfo=", "timedelta(", "2020, 1, 1", "9" * 30, "'a'", "array("]


@given(VALUES)
def test_what_python_prints_comes_back(value):
    assert parse_literal(repr(value)) == parse_literal(json.dumps(value)) == value


@given(st.text(max_size=20))
def test_printed_bytes_come_back(text):
    assert unwrap_string_literal(repr(text.encode())) == text


@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join))
def test_any_text_gives_jsons_types_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        value = parse_literal(text)
        assert json.loads(json.dumps(value)) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (
            "{u'id': 12L, 'text': u'12L <b> \\ud83d\\ude00'}",
            {"id": 12, "text": "12L <b> \U0001f600"},
        ),
        (
            "User(id=1, place=Place(lat=-1.5), at=nan)",
            {"id": 1, "place": {"lat": -1.5}, "at": None},
        ),
        ("<User id=1 name=Is id=2 username=ann>", {"id": "1", "name": "Is", "username": "ann"}),
        (repr(datetime(2020, 1, 2, 3, 4, tzinfo=UTC)), "2020-01-02T03:04:00+00:00"),
        (
            repr(datetime(2020, 1, 2, tzinfo=timezone(timedelta(hours=-5)))),
            "2020-01-02T00:00:00-05:00",
        ),
        ("array(['a', 'b'], dtype=object)", ["a", "b"]),
    ],
)
def test_reprs(text, value):
    assert parse_literal(text) == value


@pytest.mark.parametrize("text", ["b'cut", "be kind", "'quoted'", "b'a' or b'b'"])
def test_other_text_is_not_unwrapped(text):
    assert unwrap_string_literal(text) == text


@pytest.mark.parametrize(
    "text",
    [
        "print('x')",
        "2**8",
        "[x for x in 'ab']",
        "[" * 101 + "]" * 101,
        "(" * 10**5,
        "<" * 10**5,
        "-" * 10**5 + "1",
        "'" + "\\'" * 10**5,
        repr("x" * literals.MAX_LITERAL_LENGTH),
    ],
    ids=range(9),
)
def test_code_and_excess_are_refused(text):
    with pytest.raises(ValueError, match="literal"):
        parse_literal(text)
