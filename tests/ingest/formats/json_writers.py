"""Write plain synthetic posts in each JSON format and layout. `WRITERS` lists them all."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

import pandas as pd


class User(NamedTuple):
    id: int
    handle: str


class Post(NamedTuple):
    id: int
    author_id: int
    handle: str
    time: int  # seconds since 1970; from 2023 on for Bluesky
    text: str  # with "@handle" for each of the `mentions`, and "RT @handle: " first in a retweet
    mentions: tuple[User, ...] = ()  # in a retweet, the author of the original
    retweet: bool = False
    point: tuple[float, float] | None = None  # longitude, latitude


class Writer(NamedTuple):
    write: Callable[[list[Post]], bytes]
    format: str  # as the reader names it
    has_points: bool = True
    user_id: Callable[[int], int | str] = int  # the id that a user has in this format


def did(user):
    return f"did:plc:{user}"


def _lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def _iso(post):
    return datetime.fromtimestamp(post.time, UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")


def _v1_time(post):
    return datetime.fromtimestamp(post.time, UTC).strftime("%a %b %d %H:%M:%S +0000 %Y")


def _v1_user(user_id, handle):
    return {"id": user_id, "id_str": str(user_id), "screen_name": handle}


def _entities(post):
    return {"user_mentions": [{**_v1_user(*user), "indices": [0, 1]} for user in post.mentions]}


def _point(post, step=1):
    return post.point and {"type": "Point", "coordinates": list(post.point[::step])}


def v1_record(post):
    return {
        "created_at": _v1_time(post),
        "id": post.id,
        "id_str": str(post.id),
        "text": post.text,
        "truncated": False,
        "user": _v1_user(post.author_id, post.handle),
        "geo": _point(post, -1),
        "coordinates": _point(post),
        "entities": _entities(post),
        "retweeted_status": {"id": 1, "id_str": "1"} if post.retweet else None,
    }


def v2_record(post):
    return {
        "id": str(post.id),
        "author_id": str(post.author_id),
        "created_at": _iso(post),
        "text": post.text,
        "edit_history_tweet_ids": [str(post.id)],
        "entities": {"mentions": [{"id": str(i), "username": name} for i, name in post.mentions]},
        **({"referenced_tweets": [{"type": "retweeted", "id": "1"}]} if post.retweet else {}),
        **({"geo": {"coordinates": _point(post)}} if post.point else {}),
    }


def gnip_record(post):
    return {
        "id": f"tag:search.twitter.com,2005:{post.id}",
        "verb": "share" if post.retweet else "post",
        "postedTime": _iso(post),
        "actor": {"id": f"id:twitter.com:{post.author_id}", "preferredUsername": post.handle},
        "body": post.text,
        "twitter_entities": _entities(post),
        "geo": _point(post, -1),
    }


def snscrape_record(post):
    return {
        "_type": "snscrape.modules.twitter.Tweet",
        "id": post.id,
        "date": _iso(post),
        "rawContent": post.text,
        "user": {"id": post.author_id, "username": post.handle},
        "mentionedUsers": [{"id": i, "username": name} for i, name in post.mentions] or None,
        "retweetedTweet": {"id": 1} if post.retweet else None,
        "coordinates": post.point and {"longitude": post.point[0], "latitude": post.point[1]},
    }


def twscrape_record(post):
    return {**snscrape_record(post), "id_str": str(post.id), "place": {"type": "admin"}}


def graphql_record(post):
    legacy = {**v1_record(post), "full_text": post.text, "user_id_str": str(post.author_id)}
    del legacy["user"], legacy["text"], legacy["retweeted_status"]
    if post.retweet:
        legacy["retweeted_status_result"] = {"result": {"rest_id": "1"}}
    account = {"rest_id": str(post.author_id), "core": {"screen_name": post.handle}}
    core = {"user_results": {"result": account}}
    return {"__typename": "Tweet", "rest_id": str(post.id), "core": core, "legacy": legacy}


def apify_record(post):
    return {
        "type": "tweet",
        "id": str(post.id),
        "text": post.text,
        "createdAt": _v1_time(post),
        "author": {"type": "user", "id": str(post.author_id), "userName": post.handle},
        "entities": _entities(post),
        "place": {},
        "isRetweet": post.retweet,
    }


def search_record(post):
    return {
        "created_at": datetime.fromtimestamp(post.time, UTC).strftime("%a, %d %b %Y %X +0000"),
        "id": post.id,
        "from_user": post.handle,
        "from_user_id": post.author_id,
        "from_user_name": "A display name",
        "text": post.text,
        "geo": _point(post, -1),
        "iso_language_code": "en",
    }


def weibo_record(post):
    record = {**v1_record(post), "idstr": str(post.id), "in_reply_to_user_id": ""}
    del record["entities"], record["coordinates"], record["id_str"]
    user = {"id": post.author_id, "screen_name": post.handle, "profile_image_url": "x"}
    return {**record, "user": user}


def mastodon_record(post):
    accounts = [{"id": str(i), "acct": f"{name}@example.social"} for i, name in post.mentions]
    return {
        "id": str(post.id),
        "created_at": _iso(post),
        "account": {"id": str(post.author_id), "acct": f"{post.handle}@example.social"},
        "content": "" if post.retweet else f"<p>{post.text}</p>",
        "mentions": [] if post.retweet else accounts,
        "reblog": {"id": "1", "account": next(iter(accounts), None)} if post.retweet else None,
    }


def bluesky_commit(post):
    dids = [did(user.id) for user in post.mentions]
    kind = "app.bsky.feed.repost" if post.retweet else "app.bsky.feed.post"
    record = {"$type": kind, "createdAt": _iso(post)}
    if post.retweet:
        record["subject"] = {"uri": f"at://{''.join(dids[:1])}/app.bsky.feed.post/1"}
    else:
        record |= {"text": post.text, "facets": [{"features": [{"did": each}]} for each in dids]}
    return {"collection": kind, "rkey": f"k{post.id}", "record": record}


def jetstream_record(post):
    commit = {"operation": "create", **bluesky_commit(post)}
    return {"did": did(post.author_id), "time_us": post.time * 10**6, "commit": commit}


def jetstream_v2_record(post):
    kind = {"$type": "network.bsky.jetstream.subscribeEvents#commit", "operation": "create"}
    payload = {**kind, "did": did(post.author_id), "time": _iso(post), **bluesky_commit(post)}
    return {"$type": "message", "payload": payload}


def tap_record(post):
    event = {"live": True, "did": did(post.author_id), "action": "create", **bluesky_commit(post)}
    return {"id": post.id, "type": "record", "record": event}


def bluesky_feed_record(post):
    def view(user, record):
        uri = f"at://{did(user.id)}/app.bsky.feed.post/k{post.id}"
        author = {"did": did(user.id), "handle": f"{user.handle}.example.org"}
        return {"uri": uri, "author": author, "record": record, "indexedAt": _iso(post)}

    author = User(post.author_id, post.handle)
    own = view(author, bluesky_commit(post)["record"])
    if not post.retweet:
        return {"post": own}
    reason = {"by": own["author"], "indexedAt": _iso(post)}
    return {"post": view((*post.mentions, author)[0], {"text": ""}), "reason": reason}


def flat_record(post):
    longitude, latitude = post.point or (None, None)
    return {
        "tweet_id": str(post.id),
        "user_id": str(post.author_id),
        "screen_name": post.handle,
        "created_at": _iso(post),
        "text": post.text,
        "mentions": [str(user.id) for user in post.mentions],
        "is_retweet": post.retweet,
        "longitude": longitude,
        "latitude": latitude,
    }


def feature_record(post):
    properties = flat_record(post)
    del properties["longitude"], properties["latitude"]
    return {"type": "Feature", "properties": properties, "geometry": _point(post)}


def twitter_scraper_record(post):
    return {
        "id": str(post.id),
        "userId": str(post.author_id),
        "username": post.handle,
        "name": "A display name",
        "timestamp": post.time,
        "text": post.text,
        "mentions": [{"id": str(i), "username": name} for i, name in post.mentions],
        "isRetweet": post.retweet,
        "thread": [],
    }


def v2_page(posts):
    accounts = {post.author_id: post.handle for post in posts}
    users = [{"id": str(i), "username": name, "name": "A name"} for i, name in accounts.items()]
    return _lines([{"data": list(map(v2_record, posts)), "includes": {"users": users}}])


def graphql_response(posts):
    items = [{"itemContent": {"tweet_results": {"result": graphql_record(p)}}} for p in posts]
    entries = [{"entryId": "tweet", "content": item} for item in items]
    timeline = {"instructions": [{"type": "TimelineAddEntries", "entries": entries}]}
    return _lines([{"data": {"search_by_raw_query": {"search_timeline": {"timeline": timeline}}}}])


def adaptive_response(posts):
    users = {str(post.author_id): _v1_user(post.author_id, post.handle) for post in posts}
    tweets = {str(post.id): graphql_record(post)["legacy"] for post in posts}
    return _lines([{"globalObjects": {"tweets": tweets, "users": users}, "timeline": {}}])


def zeeschuimer_record(post):
    return {"item_id": str(post.id), "source_platform": "x.com", "data": graphql_record(post)}


def zeeschuimer_adaptive_record(post):
    user = {**_v1_user(post.author_id, post.handle), "profile_image_url": "x"}
    return {"type": "adaptive", "legacy": graphql_record(post)["legacy"], "user": user}


def as_lines(record, encode=json.dumps):
    return lambda posts: "".join(f"{encode(record(post))}\n" for post in posts).encode()


def as_document(record, key=None, **more):
    def write(posts):
        records = list(map(record, posts))
        return json.dumps({**more, key: records} if key else records, indent=1).encode()

    return write


def as_frame(record, orient):
    return lambda posts: pd.DataFrame(list(map(record, posts))).to_json(orient=orient).encode()


WRITERS = {
    "v1": Writer(as_lines(v1_record), "twitter-v1"),
    "v1 as str(dict)": Writer(as_lines(v1_record, repr), "twitter-v1"),
    "v1 encoded twice": Writer(
        as_lines(v1_record, lambda record: json.dumps(json.dumps(record))), "twitter-v1"
    ),
    **{
        f"v1 to_json {orient}": Writer(as_frame(v1_record, orient), "twitter-v1")
        for orient in ("columns", "index", "split", "table", "records")
    },
    "adaptive.json": Writer(adaptive_response, "twitter-v1"),
    "v2": Writer(as_lines(v2_record), "twitter-v2"),
    "v2 page": Writer(v2_page, "twitter-v2"),
    "search api": Writer(as_document(search_record, "results"), "twitter-search"),
    "gnip": Writer(as_lines(gnip_record), "gnip"),
    "snscrape": Writer(as_lines(snscrape_record), "snscrape"),
    "twscrape": Writer(as_lines(twscrape_record), "snscrape"),
    "zeeschuimer": Writer(as_lines(zeeschuimer_record), "x-graphql"),
    "zeeschuimer adaptive": Writer(as_lines(zeeschuimer_adaptive_record), "x-graphql"),
    "graphql response": Writer(graphql_response, "x-graphql"),
    "apify": Writer(as_document(apify_record), "apify", False),
    "twitterapi.io": Writer(as_document(apify_record, "tweets", status="ok"), "apify", False),
    "twitter-scraper": Writer(as_lines(twitter_scraper_record), "flat-json", False),
    "weibo": Writer(as_lines(weibo_record), "weibo"),
    "mastodon": Writer(as_lines(mastodon_record), "mastodon", False),
    "jetstream": Writer(as_lines(jetstream_record), "bluesky", False, did),
    "jetstream v2": Writer(as_lines(jetstream_v2_record), "bluesky", False, did),
    "tap": Writer(as_lines(tap_record), "bluesky", False, did),
    "bluesky feed": Writer(as_document(bluesky_feed_record, "feed"), "bluesky-api", False, did),
    "flat": Writer(as_lines(flat_record), "flat-json"),
    "flat to_json": Writer(as_frame(flat_record, "columns"), "flat-json"),
    "geojson": Writer(
        as_document(feature_record, "features", type="FeatureCollection"), "flat-json"
    ),
    "geojson lines": Writer(as_lines(feature_record), "flat-json"),
}
