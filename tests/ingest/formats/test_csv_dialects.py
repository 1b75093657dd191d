"""The CSV of rtweet, twint and twarc-csv."""

import gzip
import json

import pytest

from tests.ingest.tabular.test_reader import fields, mentioned, read


def test_rtweet():
    posts, tally = read(
        '"user_id","status_id","created_at","screen_name","text","reply_to_user_id","is_retweet",'
        '"mentions_user_id","place_type","geo_coords","coords_coords","bbox_coords"\n'
        '"x1","x10",2020-01-01 00:00:00,"x9","hi","x2",FALSE,"x2 x3","city","40.5 -73.5",'
        '"-73.5 40.5","-74 -73 -73 -74 40 40 41 41"\n'
        '"x2","x11",2020-01-01 00:00:01,"bob","yo",NA,TRUE,"",NA,"NA NA","NA NA","NA NA NA NA"\n'
    )
    assert (tally.formats, tally.dropped) == ({"rtweet": 2}, {})
    assert fields(posts, "post_id", "author_id", "handle", "mention_ids", "retweet") == [
        (10, 1, "x9", [2, 3, 2], False),
        (11, 2, "bob", [], True),
    ]
    assert fields(posts, "longitude", "latitude", "west", "south", "east", "north") == [
        (-73.5, 40.5, -74, 40, -73, 41),
        (None,) * 6,
    ]


def test_twint():
    posts, tally = read(
        "id,created_at,date,time,timezone,user_id,username,place,tweet,mentions,geo,reply_to\n"
        "10,2020-01-01 08:00:00 CST,2020-01-01,08:00:00,+0800,1,ann,"
        "\"{'type': 'Point', 'coordinates': [40.5, -73.5]}\",@cy and @Bob,"
        "\"[{'screen_name': 'bob', 'id': '2'}]\",\"1,2,5km\",[]\n"
        "11,1577836800000,2020-01-01,01:00:00,CET,2,bob,Paris,@ann,['ann'],\"1,2,5km\",[]\n"
    )
    assert (tally.formats, tally.dropped) == ({"twint": 2}, {})
    assert [mentioned(post) for post in posts] == [[2, "cy"], ["ann"]]
    assert fields(posts, "time", "latitude") == [(1577836800, 40.5), (1577836800, None)]


def test_twarc_csv_gives_a_retweet_the_mentions_that_it_had():
    posts, _ = read(
        "id,author_id,author.username,retweeted_user_id,retweeted_username,text,entities.mentions\n"
        f'10,1,ann,2,bob,@cy {"word " * 30}@dee,"[""@cy"", ""@dee""]"\n'
    )
    assert (mentioned(posts[0]), posts[0]["retweet"]) == ([2, "cy"], True)


@pytest.mark.parametrize(("name", "counts"), [("twarc-csv", (102, 100, 1)), ("twint", (37, 34, 2))])
def test_counts_of_real_samples(real_data, name, counts):
    posts, tally = read((real_data / "formats" / f"{name}.csv").read_bytes())
    points = sum(post["latitude"] is not None for post in posts)
    assert (tally.formats[name], len(set(fields(posts, "author_id"))), points) == counts
    assert not tally.skipped and not tally.dropped


def test_twarc_csv_agrees_with_the_json_that_it_was_made_from(real_data):
    tweets = {}
    for name in ("brexit", "geo_tweets"):
        with gzip.open(real_data / "formats" / f"twarc2-{name}.jsonl.gz") as pages:
            tweets |= {int(t["id"]): t for page in pages for t in json.loads(page)["data"]}
    for post in read((real_data / "formats" / "twarc-csv.csv").read_bytes())[0]:
        tweet = tweets[post["post_id"]]
        ids = {m["username"]: int(m["id"]) for m in tweet.get("entities", {}).get("mentions", [])}
        replied = [int(tweet["in_reply_to_user_id"])] if "in_reply_to_user_id" in tweet else []
        assert {ids.get(user, user) for user in mentioned(post)} == {*ids.values(), *replied}
        kinds = [other["type"] for other in tweet.get("referenced_tweets", [])]
        assert post["retweet"] == ("retweeted" in kinds)
