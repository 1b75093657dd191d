"""Write plain synthetic posts in each layout of table. `WRITERS` lists them."""

import csv
import io
import json
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple


class Post(NamedTuple):
    """A post. Its text names each mentioned user, and starts "RT @" if it is a retweet."""

    id: int
    author_id: int
    handle: str
    time: int  # seconds since 1970
    text: str
    mentions: tuple[tuple[int, str], ...] = ()  # id and handle; first, a retweet's original author
    retweet: bool = False
    point: tuple[float, float] | None = None  # longitude, latitude


class Writer(NamedTuple):
    write: Callable[[list[Post]], bytes]
    format: str  # the name that the reader gives it
    has_points: bool


WRITERS: dict[str, Writer] = {}

_V1_TIME = "%a %b %d %H:%M:%S +0000 %Y"
_ISO_TIME = "%Y-%m-%dT%H:%M:%S.000Z"
_STATE_CENTRE = (-99.5, 31.25)


def _layout(format="table", has_points=True, separator=","):
    """Turn a function from a post to its row into one from posts to a file, and list it."""

    def register(row):
        def write(posts):
            rows, file = [row(post) for post in posts], io.StringIO()
            writer = csv.DictWriter(file, list(rows[0]), delimiter=separator)
            writer.writeheader()
            writer.writerows(rows)
            return file.getvalue().encode()

        WRITERS[row.__name__] = Writer(write, format, has_points)
        return write

    return register


def _row(names, *cells):
    return dict(zip(names.split(), cells, strict=True))


def _time(post, spelling="%Y-%m-%d %H:%M:%S", zone=UTC):
    return datetime.fromtimestamp(post.time, zone).strftime(spelling)


def _point(post, spelling, blank=""):
    return spelling.format(lon=post.point[0], lat=post.point[1]) if post.point else blank


def _axes(post, blank=""):
    return {"latitude": _point(post, "{lat}", blank), "longitude": _point(post, "{lon}", blank)}


def _users(post, spelling, separator):
    return separator.join(spelling.format(id=id_, name=name) for id_, name in post.mentions)


def _account(id_, name):
    return {"id": id_, "id_str": str(id_), "name": f"{name} O'Hara", "screen_name": name}


def _entities(post):
    return {"hashtags": [], "user_mentions": [_account(*user) for user in post.mentions]}


def _basics(post, names="tweet_id user_id screen_name created_at text", time=None):
    return _row(names, post.id, post.author_id, post.handle, time or _time(post), post.text)


@_layout()
def plain(post):
    return _basics(post) | _axes(post)


@_layout()
def bytes_literals(post):
    return {key: str(cell).encode() for key, cell in (_basics(post) | _axes(post)).items()}


@_layout()
def json_cells(post):
    return {key: json.dumps(str(cell)) for key, cell in (_basics(post) | _axes(post)).items()}


@_layout()
def pandas_v1(post):
    point = post.point and {"type": "Point", "coordinates": list(post.point)}
    return {
        "": 0,
        "created_at": _time(post, _V1_TIME),
        "id": post.id,
        "text": post.text,
        "entities": _entities(post),
        "user": _account(post.author_id, post.handle),
        "geo": point and {"type": "Point", "coordinates": list(post.point[::-1])},
        "coordinates": point,
        "place": None,
    }


@_layout()
def snscrape_frame(post):
    user = "User(username='{name}', id={id}, displayname='A B', verified=None)"
    return {
        "date": _time(post, "%Y-%m-%d %H:%M:%S+00:00"),
        "rawContent": post.text,
        "id": post.id,
        "user": user.format(name=post.handle, id=post.author_id),
        "mentionedUsers": f"[{_users(post, user, ', ')}]" if post.mentions else None,
        "coordinates": _point(
            post,
            "Coordinates(longitude={lon}, latitude={lat})",
            "Coordinates(longitude=-106.6, latitude=25.8)",
        ),
        "place": None if post.point else "Place(fullName='Texas, USA', type='admin')",
    }


@_layout("twarc-csv")
def twarc_csv(post):
    original_id, original = post.mentions[0] if post.retweet else ("", "")
    mentions = post.mentions[1:] if post.retweet else post.mentions
    names = "id author_id author.username created_at text"
    return _basics(post, names, _time(post, _ISO_TIME)) | {
        "text": (post.text.partition(": ")[2] if post.retweet else post.text).replace("\n", r"\n"),
        "retweeted_user_id": original_id,
        "retweeted_username": original,
        "entities.mentions": json.dumps([f"@{name}" for _, name in mentions]),
        "geo.coordinates.coordinates": _point(post, "[{lon}, {lat}]"),
    }


@_layout("twint")
def twint(post):
    manila = timezone(timedelta(hours=8))
    time = _time(post, "%Y-%m-%d %H:%M:%S PST", manila)
    return _basics(post, "id user_id username created_at tweet", time) | {
        "date": time[:10],
        "time": time[11:19],
        "timezone": "+0800",
        "place": _point(post, "{{'type': 'Point', 'coordinates': [{lat}, {lon}]}}", "Pier 39, 7"),
        "mentions": [{"screen_name": name, "id": str(id_)} for id_, name in post.mentions],
        "retweet": post.retweet,
        "reply_to": [],
    }


@_layout("rtweet")
def rtweet(post):
    return _basics(post, "status_id user_id screen_name created_at text") | {
        "status_id": f"x{post.id}",
        "user_id": f"x{post.author_id}",
        "is_retweet": str(post.retweet).upper(),
        "mentions_user_id": _users(post, "x{id}", " "),
        "mentions_screen_name": _users(post, "{name}", " "),
        "coords_coords": _point(post, "{lon} {lat}", "NA NA"),
    }


def _fourcat(post, long_lat):
    return _basics(post, "id author_id author timestamp body") | {
        "thread_id": post.id,
        "unix_timestamp": post.time,
        "is_retweet": "yes" if post.retweet else "no",
        "mentions": _users(post, "{name}", ","),
        "long_lat": long_lat,
        "place_name": "Texas, USA",
    }


@_layout("4cat")
def fourcat_api(post):
    return _fourcat(post, _point(post, "{lon}, {lat}"))


@_layout("4cat", has_points=False)
def fourcat_zeeschuimer(post):
    return _fourcat(post, "{},{}".format(*_STATE_CENTRE))


@_layout("geotweet-archive", separator="\t")
def geotweet_archive(post):
    exact = (True, 10) if post.point else (False, 310_000.5)
    row = _basics(post, "message_id user_id user_name date text") | _row("GPS spatialerror", *exact)
    return row | _axes(post._replace(point=post.point or _STATE_CENTRE))


@_layout("netlytic", has_points=False)
def netlytic(post):
    return {"id": 1, "guid": f"https://example.org/{post.id}", "title": post.text} | _basics(
        post, "tweetid user_id author pubdate description"
    )


@_layout("tags")
def tags(post):
    names = "id_str from_user_id_str from_user created_at text"
    return _basics(post, names, _time(post, _V1_TIME)) | {
        "time": _time(post, "%d/%m/%Y %H:%M:%S"),
        "geo_coordinates": _point(post, "loc: {lat},{lon}"),
        "entities_str": json.dumps(_entities(post)),
    }


@_layout()
def minet_twitter(post):
    return _basics(post, "id user_id user_screen_name timestamp_utc text", post.time) | {
        "user_name": "A display name",
        "lat": _point(post, "{lat}"),
        "lng": _point(post, "{lon}"),
        "retweeted_id": 77 if post.retweet else "",
        "mentioned_names": _users(post, "{name}", "|"),
        "mentioned_ids": _users(post, "{id}", "|"),
    }


@_layout(has_points=False)
def minet_bluesky(post):
    return {
        "did": post.id,
        "uri": f"at://did:plc:{post.author_id}/app.bsky.feed.post/{post.id}",
        "timestamp_utc": post.time,
        "user_did": f"did:plc:{post.author_id}",
        "user_handle": post.handle,
        "text": post.text,
        "mentioned_user_dids": _users(post, "did:plc:{id}", "|"),
    }


@_layout("mastodon-csv", has_points=False)
def mastodon_frame(post):
    def account(id_, name):
        return {"id": id_, "username": name, "acct": name}

    return {
        "id": post.id,
        "created_at": _time(post, "%Y-%m-%d %H:%M:%S+00:00"),
        "content": "" if post.retweet else f"<p>{post.text}</p>",
        "reblog": {"id": 77} if post.retweet else None,
        "account": account(post.author_id, post.handle)
        | {"created_at": datetime(2020, 1, 1, tzinfo=UTC)},
        "mentions": [account(*user) for user in post.mentions],
    }


@_layout("twarc1-csv")
def twarc1_csv(post):
    return _basics(post, "id user_id user_screen_name created_at text", _time(post, _V1_TIME)) | {
        "tweet_url": f"https://example.org/{post.id}",
        "parsed_created_at": _time(post),
        "tweet_type": "retweet" if post.retweet else "original",
        "coordinates": _point(post, "{lon} {lat}"),
        "user_name": "A display name",
    }


@_layout("hydrator")
def hydrator(post):
    return _basics(post, "id user_id user_screen_name created_at text", _time(post, _V1_TIME)) | {
        "tweet_url": f"https://example.org/{post.id}",
        "coordinates": _point(post, "{lon},{lat}"),
        "retweet_screen_name": post.mentions[0][1] if post.retweet else "",
        "user_default_profile_image": "false",
    }


@_layout()
def dmi_tcat(post):
    return _basics(post, "id from_user_id from_user_name created_at text") | {
        "time": post.time,
        "location": "Somewhere, else",
        "lat": _point(post, "{lat}"),
        "lng": _point(post, "{lon}"),
        "from_user_realname": "A display name",
        "mentions": _users(post, "{name}", "; "),
    }


@_layout()
def r_twitter(post):
    """The R package twitteR, through ``twListToDF``."""
    names = "text replyToSN created truncated id replyToUID screenName isRetweet"
    cells = post.text, "NA", _time(post), "FALSE", post.id, "NA", post.handle
    return {"": 1} | _row(names, *cells, str(post.retweet).upper()) | _axes(post, "NA")


@_layout()
def information_operations(post):
    """Twitter's archive of state-backed accounts, whose ids are hashed."""
    row = _basics(post, "tweetid userid user_screen_name tweet_time tweet_text") | _axes(post)
    return row | {
        "userid": f"h+{post.author_id}=",
        "user_display_name": "A display name",
        "account_creation_date": "2010-01-01",
        "is_retweet": post.retweet,
        "user_mentions": f"[{_users(post, 'h+{id}=', ', ')}]",
    }


@_layout(has_points=False)
def troll_tweets(post):
    """FiveThirtyEight's collection, in which the authors' ids are rounded."""
    names = "external_author_id author content publish_date harvested_date retweet tweet_id"
    cells = "9.06E+17", post.handle.upper(), post.text, _time(post), "2024-01-01 00:00"
    return _row(names, *cells, int(post.retweet), post.id)


@_layout(has_points=False, separator=";")
def get_old_tweets(post):
    names = "username date retweets favorites text geo mentions id"
    mentions = _users(post, "@{name}", " ")
    return _row(names, post.handle, _time(post), 3, 0, post.text, "", mentions, post.id)
