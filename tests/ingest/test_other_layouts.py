"""One small exchange, as databases and scripts save it. All values are synthetic."""

import json

import pandas as pd
import pytest
import shapely

from contactscale import ingest
from contactscale.errors import InputError
from contactscale.ingest.tabular.coordinate_cells import parse_points
from contactscale.ingest.tabular.user_list import read_user_list
from contactscale.tables.parsers.text import text_array
from tests.ingest.tabular.test_reader import read, table

# Ann and Bob are tied. Cy only retweets Ann.
POSTS = [("ann", "é\n@bob @cy"), ("bob", "so\n@ann"), ("cy", "RT @ann: é")]


def tweets(spell):
    return [
        {"id_str": str(n), "user": {"id_str": str(n), "screen_name": user}, "text": spell(text)}
        for n, (user, text) in enumerate(POSTS, 1)
    ]


def ties(source):
    return len(ingest.find_ties(ingest.read(source)).to_frame())


def test_bytes_in_the_text_of_a_tweet(tmp_path):
    path = tmp_path / "posts.jsonl"
    path.write_text("\n".join(map(json.dumps, tweets(lambda text: str(text.encode())))))
    assert ties(path) == 1


def test_a_retweet_as_bytes_in_a_list():
    posts, _ = read(table({"user": "cy", "text": "[b'RT @ann: hi']"}))
    assert posts[0]["retweet"]


def test_whole_posts_in_one_column():
    assert ties(pd.DataFrame({"id": [7, 8, 9], "data": map(json.dumps, tweets(str))})) == 1


@pytest.mark.parametrize(
    ("column", "value", "latitude"),
    [
        ("has_gps", "0", None),
        ("is_exact", "True", 40.5),
        ("location_type", "centroid", None),
        ("location_type", "Shopping Centre", 40.5),
    ],
)
def test_flags_of_centres(column, value, latitude):
    posts, _ = read(table({"user": "ann", "lat": "40.5", "lon": "-73.5", column: value}))
    assert posts[0].get("latitude") == latitude


def test_hexadecimal_points():
    cells = [
        shapely.to_wkb(
            shapely.set_srid(shapely.Point(-73.5, 40.5), srid),
            hex=True,
            byte_order=order,
            include_srid=True,
        )
        for srid, order in [(0, 1), (4326, 1), (4326, 0), (3857, 1)]
    ]
    points, bad = parse_points(text_array(cells), "coordinates", "posts.csv", "geom")
    assert points[:3].tolist() == [[-73.5, 40.5]] * 3
    assert bad.tolist() == [False, False, False, True]


def test_a_list_of_dicts_is_named():
    with pytest.raises(InputError, match=r"list of dicts.*DataFrame"):
        ingest.read(tweets(str))


def test_a_list_of_users_under_a_title(tmp_path):
    path = tmp_path / "bots.csv"
    path.write_text("Known bots,\n,\nscreen_name,note\nann,spam\nbob,news\n")
    assert read_user_list(path, "exclude_users").table["first"].to_pylist() == ["ann", "bob"]
