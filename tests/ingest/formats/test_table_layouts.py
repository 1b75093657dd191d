"""One synthetic conversation in every layout of table, and what is peculiar to each."""

import pytest

from contactscale.ingest.formats.mastodon import diagnose_servers
from tests.ingest.formats.table_writers import WRITERS, Post
from tests.ingest.tabular.test_reader import fields, mentioned, read, table

ANN, BOB, CY = (501, "ann"), (502, "bob"), (503, "cy_3")
NOON = 1718280000
WITHOUT_NUMERIC_IDS = (
    "minet_bluesky r_twitter information_operations troll_tweets get_old_tweets".split()
)
POSTS = [
    Post(9001, *ANN, NOON, "caf\u00e9, 'now'?\n@bob \u2026@cy_3", (BOB, CY), point=(-87.71, 41.91)),
    Post(9002, *BOB, NOON + 60, '@ann "yes"', (ANN,), point=(-112.1, 33.6)),
    Post(9003, *CY, NOON + 120, "RT @ann: rain", (ANN,), retweet=True),
    Post(9004, *CY, NOON + 180, "write to cy@example.org"),
]


@pytest.mark.parametrize("layout", WRITERS)
def test_every_layout_gives_the_posts_back(layout):
    write, name, has_points = WRITERS[layout]
    posts, tally = read(write(POSTS))
    keys = ("author_id", "author_text_id", "handle")
    users = {str(post[key]).lower(): post["handle"].lower() for post in posts for key in keys}
    assert fields(posts, "time", "retweet") == [(post.time, post.retweet) for post in POSTS]
    for got, post in zip(posts, POSTS, strict=True):
        assert got["handle"].lower() == post.handle
        assert got["author_id"] == (None if layout in WITHOUT_NUMERIC_IDS else post.author_id)
        assert [users[str(user)] for user in mentioned(got)] == [name for _, name in post.mentions]
        assert (got["longitude"], got["latitude"]) == ((has_points and post.point) or (None, None))
    assert (tally.formats, tally.skipped, tally.first) == ({name: 4}, {}, {})
    assert not {"missed_mentions", "truncated", "shifted_rows"} & tally.seen.keys()
    assert all("centre" in note or "corner" in note for note in tally.notes)


def test_a_centre_is_used_only_on_request():
    data = WRITERS["geotweet_archive"].write(POSTS)
    _, tally = read(data)
    assert tally.dropped == {"centre_of_place": 2}
    assert "--column latitude=latitude --column longitude=longitude" in tally.notes[0]
    posts, tally = read(data, latitude="latitude", longitude="longitude")
    assert all(post["latitude"] for post in posts)
    assert "These are used" in tally.notes[0]


@pytest.mark.parametrize(
    ("more", "is_kept"),
    [
        ({"message_id": 1, "spatialerror": 9000}, False),
        ({"message_id": 1, "spatialerror": 10}, True),
        ({"GPS": "f"}, False),
        ({"geo_source": "place"}, False),
        ({"geo_source": "coordinates"}, True),
        ({"bbox": "[-74, 40, -73, 41]"}, False),
        ({"bbox": "[-73.5, 40.5, -72, 42]"}, False),
        ({"bbox": "[-74, 40, -72, 41]", "place_type": "admin"}, True),
        ({"bbox": "[-73.5, 40.5, -73.5, 40.5]"}, True),
    ],
)
def test_centres_and_corners_are_told_from_positions(more, is_kept):
    posts, _ = read(table({"user_id": 1, "lat": 40.5, "lon": -73.5, **more}))
    assert posts[0]["latitude"] == (40.5 if is_kept else None)


def test_twscrape_has_no_corners():
    point, place = "Coordinates(longitude=-73.5, latitude=40.5)", "Place(type='admin')"
    row = {"id_str": 1, "username": "ann", "rawContent": "hi", "coordinates": point, "place": place}
    assert read(table(row))[0][0]["latitude"] == 40.5


def test_rtweet_lists_only_the_first_mentions_of_a_long_tweet():
    post = Post(1, *ANN, NOON, f"@bob {'word ' * 30}@cy_3", (BOB,))
    posts, _ = read(WRITERS["rtweet"].write([post, post._replace(retweet=True)]))
    assert [mentioned(post) for post in posts] == [[502, "cy_3"], [502]]


def test_tags_lists_only_the_first_mentions_of_a_long_tweet():
    post = Post(1, *ANN, NOON, f"@bob {'word ' * 30}@cy_3", (BOB,))
    assert mentioned(read(WRITERS["tags"].write([post]))[0][0]) == [502, "cy_3"]


def test_the_versions_of_an_edited_post_share_an_id_in_twarc_csv():
    row = {"author_id": 1, "author.username": "a", "entities.mentions": "[]"}
    versions = {1: '["1"]', 2: '["1", "2"]', 3: ""}
    rows = (row | {"id": id_, "edit_history_tweet_ids": ids} for id_, ids in versions.items())
    assert fields(read(table(*rows))[0], "post_id") == [(1,), (1,), (3,)]


def test_older_twarc_csv_types_the_original_as_retweeted():
    row = {"id": 1, "author_id": 1, "author.username": "a", "entities.mentions": "", "text": "hi"}
    original = row | {"type": "retweeted", "referenced_tweets": ""}
    retweet = row | {"type": "", "referenced_tweets": '[{"type": "retweeted", "id": "1"}]'}
    assert fields(read(table(original, retweet))[0], "retweet") == [(False,), (True,)]


def test_twarc_csv_with_few_columns():
    row = {"id": 1, "referenced_tweets.retweeted.id": "", "author.username": "a", "text": r"a\n@b"}
    retweet = row | {"referenced_tweets.retweeted.id": 7, "text": f"@b {'word ' * 30}@c"}
    posts, _ = read(table(row, retweet))
    assert fields(posts, "retweet", "mention_names") == [(False, ["b"]), (True, ["b"])]


def test_twint_trusts_a_zone_that_differs_from_the_offset_by_summer_time():
    row = {"id": 1, "user_id": 1, "username": "a", "tweet": "hi", "timezone": "-0700"}
    row |= {"created_at": "2020-01-01 00:00:00 PST", "date": "2020-01-01", "time": "00:00:00"}
    assert read(table(row))[0][0]["time"] == 1577836800 + 8 * 3600


def test_bluesky_uris_give_the_author_and_the_addressee():
    uri = "at://did:plc:{}/app.bsky.feed.post/3k"
    row = {"uri": uri.format("a"), "author": "a.example", "reply_to": uri.format("b")}
    posts, _ = read(table(row | {"text": "and @c-d.example."}))
    assert fields(posts, "post_text_id", "author_text_id") == [("post/3k", "did:plc:a")]
    assert mentioned(posts[0]) == ["did:plc:b", "c-d.example"]


def test_mastodon_tables_from_two_servers_draw_a_warning():
    rows = [{"acct": "a", "content": "hi", "url": f"https://{h}.example/@a/1"} for h in "xy"]
    assert diagnose_servers(read(table(*rows))[1])
    assert not diagnose_servers(read(table(rows[0], rows[1] | {"acct": "a@y.example"}))[1])


def test_mastodon_accounts_can_go_by_their_urls():
    ann, bob = ({"id": 1, "acct": "a", "url": f"https://{h}.example/@a"} for h in "xy")
    rows = [
        {"account": one, "mentions": [other], "content": "hi", "url": one["url"] + "/1"}
        for one, other in ((ann, bob), (bob, ann))
    ]
    posts, tally = read(table(*rows), author_id="account.url", mentions="mentions.url")
    assert fields(posts, "author_text_id", "mention_names")[0] == (ann["url"], [bob["url"]])
    assert not diagnose_servers(tally)


@pytest.mark.parametrize("with_urls", [True, False])
def test_mastodon_html_names_the_server_in_a_link(with_urls):
    link = '<a href="https://{0}/@{1}" class="u-url mention">@<span>{1}</span></a>'
    rows = [
        {"acct": "ann", "content": f"<p>hi {link.format('far.example', 'ann')}</p>"},
        {"acct": "ann@far.example", "content": f"<p>{link.format('home.example', 'ann')}</p>"},
    ]
    for row, host in zip(rows, ("home", "far"), strict=True):
        row |= {"url": f"https://{host}.example/@ann/1"} if with_urls else {}
    assert [mentioned(post) for post in read(table(*rows))[0]] == [["ann@far.example"], ["ann"]]
