"""Flat rows that are decoded as structs give the posts and the counts of the slow path."""

import json
import random
from unittest import mock

import pytest

from contactscale import InputError
from contactscale.ingest.json import blocks, flat_rows
from contactscale.ingest.tabular import flat_json, json_rows
from contactscale.tables.parsers.text import text_array
from tests.ingest.json.parsing import parse

ODD = [None, 0, "0", "", True, 1.5, 2**63 + 1, 10**18 + 1, [], ["8", None], [[1]], {}, "\ud83d"]
ODD += [float("nan"), {"$numberLong": "8"}, {"id": 9}, [{"uid": None}], '{"who": 4, "lat": 1.5}']


def plain(n):
    point = {"lat": 42.25, "lon": -71.5} if n % 3 else {"lat": None, "lon": None}
    post = {"tweet_id": n, "user_id": str(n % 7), "created_at": 1_718_272_800 + n, "text": "hi"}
    return post | {"mentions": ["8", "9"][: n % 3], "seen": "2024-06-13", **point}


def nested(n):
    users = [{"id": 8, "indices": [0, 3]}][: n % 2]
    place = {"lat": 42.25, "lon": -71.5} if n % 3 else None
    return {"author": {"id": n % 7}, "body": "hi", "mentions": users, "location": place}


def dotted(n):
    meta = {"who": n % 7, "when": 1_718_272_800 + n, "at": [-71.5, 42.25] if n % 3 else None}
    return {"meta": meta, "to": [{"uid": "8"}, {"uid": 9}][: n % 3], "said": ["hi", "@bob"], "n": n}


PATHS = {"author_id": "meta.who", "time": "meta.when", "mentions": "to[].uid", "text": "said"}
PATHS |= {"longitude": "meta.at.0", "latitude": "meta.at[1]"}
KINDS = [(plain, {}), (plain, {"time": "seen", "text": ""}), (nested, {}), (dotted, PATHS)]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(blocks, "_CHUNK_BYTES", 600)


def outcome(text, columns):
    try:
        posts, tally = parse(text, **columns)
    except InputError as error:
        return str(error)
    for role in columns:  # only whether a choice was used matters, and not in how many layouts
        tally.seen[f"column {role}"] = bool(tally.seen[f"column {role}"])
    return posts, vars(tally)


def only_text(keys, options, converters=flat_json.cell_converters):
    return dict.fromkeys(converters(keys, options), lambda values, types: text_array(values))


def careful_outcome(text, columns):
    with (
        mock.patch.object(flat_rows.FlatRows, "learn"),
        mock.patch.object(flat_json, "cell_converters", only_text),
    ):
        return outcome(text, columns)


@pytest.mark.parametrize(("write", "columns"), KINDS)
def test_sound_rows_skip_the_slow_path(write, columns):
    text = "\n".join(json.dumps(write(n)) for n in range(60))
    with mock.patch.object(flat_rows.FlatRows, "add_value", return_value=False) as slow:
        found = outcome(text, columns)
    assert slow.call_count < 8
    assert len(found[0]) == 60
    assert found == careful_outcome(text, columns)


@pytest.mark.parametrize(("write", "columns"), KINDS)
def test_odd_cells_and_damage_are_read_as_by_the_slow_path(write, columns):
    for seed in range(8):
        rng, rows = random.Random(seed), [write(n) for n in range(60)]
        for at in rng.sample(range(0, 60, 5), 5):
            state = rng.getstate()
            for row in rows[at : at + 5 : 2]:  # thrice alike, so that the oddity is learnt
                rng.setstate(state)
                node = rng.choice([row, *(v for v in row.values() if isinstance(v, dict))])
                node[rng.choice([*node, "more"])] = rng.choice(ODD)
        lines = list(map(json.dumps, rows))
        for old, new in ((", ", ",\n"), ("}", ""), ("{", "\n{")):
            at = rng.randrange(5, 60)
            lines[at] = lines[at].replace(old, new, 1)
        text = "\n".join(lines)
        assert outcome(text, columns) == careful_outcome(text, columns), seed


def test_columns_of_one_type_in_some_chunks_and_another_in_others_are_read_alike():
    rows = [plain(n) for n in range(1, 120)]
    for row in rows[:30]:  # the rows that are examined must come from a later chunk
        row["user_id"] = None
    for row in rows[70:]:
        row |= {"tweet_id": 2**63 + row["tweet_id"], "mentions": ["ann"], "lat": 2**60 + 1}
    text = "\n".join(map(json.dumps, rows))
    posts, counts = outcome(text, {})
    assert (posts, counts) == careful_outcome(text, {})
    assert counts["skipped"] == {"no_author": 30}
    assert (posts[0]["post_id"], posts[-1]["post_text_id"]) == (31, str(2**63 + 119))


def test_a_long_id_among_floats_stays_exact():
    rows = [{"user_id": user, "text": "hi"} for user in (7.0, 10**18 + 1)]
    assert [post["author_id"] for post in parse(rows)[0]] == [7, 10**18 + 1]


@pytest.mark.parametrize(
    "values", [[2**63, None], [-1, None], [['é\n\x1f\x7f\\", ', 2**70], [], None], [["\ud83d"]]]
)
def test_cells_become_the_text_that_tables_have(values):
    assert json_rows.texts(values, {type(values[0])}) == text_array(values)
