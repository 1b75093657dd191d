"""Whatever a clean table's columns are called, the result stays or a message names the rival."""

import random
import re

import pandas as pd
import pytest

from contactscale import InputError, ingest, model
from contactscale.core.warning_log import collect_warnings
from contactscale.ingest.formats.table import DIALECT
from contactscale.ingest.read_checks import FileGroup, diagnose_reading
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.tabular.flat_json import posts_from_rows
from contactscale.model.networks.flow_columns import FLOW_COLUMNS
from contactscale.model.networks.places import read_places

N_SEEDS = 15


def mislead(rng, clean, names, decoys):
    """Give each column a usual name. Then add a decoy under one, or swap two columns' names."""
    roles = {role: rng.choice(names[role]) for role in clean}
    frame = {roles[role]: cells for role, cells in clean.items()}
    role = rng.choice(list(decoys))
    if rng.random() < 0.3 and len(clean) > 2:
        other = rng.choice([other for other in clean if other != role])
        frame[roles[role]], frame[roles[other]] = clean[other], clean[role]
        roles[role], roles[other] = roles[other], roles[role]
        suspects = [roles[role], roles[other]]
    else:
        frame[rng.choice([name for name in names[role] if name not in frame])] = decoys[role]
        suspects = [roles[role]]
    return pd.DataFrame(dict(rng.sample(list(frame.items()), len(frame)))), roles, suspects


def check(read, frame, expected, suspects):
    with collect_warnings(silent=True) as said:
        try:
            found = read(frame, said)
        except InputError as error:
            found, said = None, [str(error)]
    is_named = any(re.search(rf"'{name}'|[:,] {name}[,.]", " ".join(said)) for name in suspects)
    assert found == expected or is_named, (frame.head(), said)


@pytest.mark.parametrize("seed", range(N_SEEDS))
def test_flows(seed):
    rng = random.Random(seed)
    places = rng.choice([[f"Town {n}" for n in range(7)], [str(101 + n) for n in range(7)]])
    links = [(a, b, rng.randrange(200, 9000)) for a in places for b in places if a != b]
    clean = dict(zip(FLOW_COLUMNS, map(list, zip(*links, strict=True)), strict=True))
    notes = [rng.choice(["survey", "census", "model"]) for _ in links]
    counts = [rng.randrange(1, rng.choice([9, 500, 20_000])) for _ in links]
    other_places = [rng.choice(places) for _ in links]
    decoys = {end: rng.choice([notes, counts, other_places]) for end in ("origin", "destination")}
    frame, roles, suspects = mislead(rng, clean, FLOW_COLUMNS, decoys | {"flow": counts})

    def read(frame, _):
        return model.read_network(frame, mean_population=1000).provenance["flows"]["columns"]

    if {roles["origin"], roles["destination"]} != set(suspects):  # nothing shows which way is home
        check(read, frame, roles, suspects)


@pytest.mark.parametrize("seed", range(N_SEEDS))
def test_populations(seed):
    rng = random.Random(seed)
    people = [round(10 ** rng.uniform(3, 6)) for _ in range(20)]
    clean = {"id": [f"Town {n}" for n in range(20)], "population": people}
    part = [round(n * rng.uniform(0.1, 0.3)) for n in people]
    usual = ["population", "pop", "inhabitants", "residents", "POP2020", "persons"]
    decoy, names = rng.choice([(part, [*usual, "pop_65"]), (rng.sample(people, 20), usual)])
    frame, _, suspects = mislead(
        rng, clean, {"id": ["id"], "population": names}, {"population": decoy}
    )
    frame["population_error"] = [n * 3 for n in people]

    def read(frame, said):
        found = read_places(frame).frame["population"].tolist()
        assert "'population_error'" not in " ".join(said)
        return found

    check(read, frame, people, suspects)


@pytest.mark.parametrize("seed", range(N_SEEDS))
def test_posts(seed):
    rng = random.Random(seed)
    pairs = [rng.sample(range(12), 2) for _ in range(60)]
    clean = {
        "post_id": [10**12 + n for n in range(60)],
        "author_id": [5000 + a for a, _ in pairs],
        "handle": [f"user_{a}" for a, _ in pairs],
        "text": [f"hello @user_{b}" for _, b in pairs],
    }
    decoys = {
        "author_id": rng.choice([clean["post_id"], [rng.randrange(9) for _ in pairs]]),
        "handle": [rng.choice(["Name {}", "nick{}"]).format(a) for a, _ in pairs],
        "text": [rng.choice(["a title", f"see @user_{rng.randrange(12)}"]) for _ in pairs],
    }
    names = {role: [n for n in DIALECT.names(role) if "." not in n] for role in clean}
    frame, _, suspects = mislead(rng, clean, names, decoys)

    def read(frame, said):
        tally = ReadCounts("posts")
        posts = posts_from_rows(frame.to_dict("records"), ReadOptions(), tally)
        tally.seen["mention_names"] = sum(map(len, posts["mention_names"].to_pylist()))
        said += diagnose_reading([FileGroup(frozenset(), ["posts"], tally)])
        # Who mentions whom, with each user known by the row of their first post.
        rows, first = posts.to_pylist(), {}
        keys = ("author_id", "author_text_id", "handle")
        for number, row in enumerate(rows):
            first = {row[key]: number for key in keys if row[key] is not None} | first
        authors = [first[next(row[k] for k in keys if row[k] is not None)] for row in rows]
        return authors, [list(map(first.get, row["mention_names"])) for row in rows]

    expected = read(pd.DataFrame(clean), [])
    check(read, frame, expected, suspects)


def test_a_clean_table_draws_no_warning():
    frame = pd.DataFrame(
        {
            "user_id": [1, 2, 1, 2],
            "screen_name": ["ann", "bob", "ann", "bob"],
            "name": ["Ann", "Bob B", "Ann", "Bob B"],
            "text": ["@bob hi", "@ann hi", "RT @bob: hi", "so"],
            "in_reply_to_status_id": [None, 7, None, None],
            "retweet_user_id": [None, None, 2, None],
            "retweet_count": [0, 3, 1, 9],
        }
    )
    assert ingest.read(frame).warnings == ()
