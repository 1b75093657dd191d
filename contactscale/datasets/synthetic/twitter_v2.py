"""Synthetic posts as twarc2 saves Twitter's v2 API: a line is a page of up to 100 posts."""

import json

from contactscale.datasets.synthetic.posts import EXTENDED, REPLY, RETWEET, Post
from contactscale.datasets.synthetic.text import (
    Json,
    Wording,
    Writer,
    clock,
    describe_town,
    token,
    town_of,
)

_TIME = "%Y-%m-%dT%%s.000Z"
_PAGE = 100


def lines(posts: list[Post], writer: Writer) -> tuple[bytes, int]:
    """The posts as JSON lines, and the number of notices, of which pages have none."""
    pages = (_page(posts[at : at + _PAGE], writer) for at in range(0, len(posts), _PAGE))
    return "".join(json.dumps(page, check_circular=False) + "\n" for page in pages).encode(), 0


def _page(posts: list[Post], writer: Writer) -> Json:
    embedded = [post.embedded for post in posts if post.embedded]
    people = dict.fromkeys(p for post in posts + embedded for p in (post.author, *post.mentions))
    places: dict[str, Json] = {}
    data = [_tweet(post, writer, places) for post in posts]
    includes = {
        "users": [_user(person, writer) for person in people],
        "tweets": [_tweet(post, writer, places) for post in embedded],
        "places": list(places.values()),
    }
    ids = [post.id for post in posts]
    return {
        "data": data,
        "includes": {name: items for name, items in includes.items() if items},
        "meta": {
            "newest_id": str(max(ids)),
            "oldest_id": str(min(ids)),
            "result_count": len(ids),
            "next_token": token(ids[-1]),
        },
        "__twarc": {
            "url": "https://api.example/2/tweets/search/all?query=synthetic&max_results=100",
            "version": "2.14.0",
            "retrieved_at": "2022-01-01T00:00:00+00:00",
        },
    }


def _tweet(post: Post, writer: Writer, places: dict[str, Json]) -> Json:
    key, wording = post.id, writer.wording(post)
    tweet: Json = {"id": str(key), "author_id": str(writer.ids[post.author])}
    body: Json = {"text": wording.text}
    if entities := _entities(wording, writer):
        body["entities"] = entities
    if post.kind == EXTENDED:  # its mentions are past the cut
        tweet |= {"text": wording.text[:139] + "\u2026", "note_tweet": body}
    else:
        tweet |= body
    tweet["created_at"] = clock(_TIME, post.milliseconds // 1000)
    if post.kind == REPLY:
        tweet["in_reply_to_user_id"] = str(writer.ids[post.mentions[0]])
        tweet["referenced_tweets"] = [{"type": "replied_to", "id": str(key - 10**12 - 1)}]
    elif post.embedded:
        relation = "retweeted" if post.kind == RETWEET else "quoted"
        tweet["referenced_tweets"] = [{"type": relation, "id": str(post.embedded.id)}]
    if post.position:
        tweet["geo"] = geo = {}
        if post.exact:
            geo["coordinates"] = {"type": "Point", "coordinates": post.position}
        if writer.rich or not post.exact:
            place, box = describe_town(town_of(post.position), writer)
            places[place["id"]] = place | {
                "geo": {"type": "Feature", "bbox": box, "properties": {}}
            }
            geo["place_id"] = place["id"]
    if writer.rich:
        tweet |= {
            "context_annotations": [_topic(key // n, writer) for n in range(1, 2 + key % 3)],
            "reply_settings": "everyone",
            "conversation_id": str(key),
            "possibly_sensitive": False,
            "source": "Synthetic for Phone",
            "public_metrics": {
                "retweet_count": key % 17,
                "reply_count": key % 3,
                "like_count": key % 101,
                "quote_count": 0,
            },
            "lang": "en",
        }
    return tweet


def _entities(wording: Wording, writer: Writer) -> Json:
    entities: Json = {}
    if wording.mentions:
        entities["mentions"] = [
            {"start": start, "end": end, "username": writer.handles[p], "id": str(writer.ids[p])}
            for p, start, end in wording.mentions
        ]
    for tag, start, end in wording.hashtags:
        entities.setdefault("hashtags", []).append({"start": start, "end": end, "tag": tag})
    for link, start, end in wording.links:
        story = f"news.example/2019/stories/{link[:-9:-1]}"
        url = {
            "url": link,
            "expanded_url": f"https://{story}",
            "display_url": story[:25] + "\u2026",
        }
        entities.setdefault("urls", []).append({"start": start, "end": end, **url})
    return entities


def _topic(key: int, writer: Writer) -> Json:
    domain, entity = key % 13, key % 61
    return {
        "domain": {
            "id": str(domain),
            "name": writer.word(domain).title(),
            "description": writer.sentence(domain)[:60],
        },
        "entity": {"id": str(8 * 10**17 + entity * 7919**4), "name": writer.word(entity).title()},
    }


def _user(person: int, writer: Writer) -> Json:
    key = writer.ids[person]
    user: Json = {"id": str(key), "name": writer.names[person], "username": writer.handles[person]}
    if writer.rich:
        image = f"{key * 7919 % 10**18}/{token(key)[:8]}_normal.jpg"
        user |= {
            "verified": key % 97 == 0,
            "description": writer.sentence(key) if key % 7 else "",
            "protected": False,
            "profile_image_url": f"https://img.example/profile_images/{image}",
            "url": "",
            "created_at": clock(_TIME, 1_200_000_000 + key % 340_000_007),
            "public_metrics": {
                "followers_count": key % 4999,
                "following_count": key % 1201,
                "tweet_count": key % 50_021,
                "listed_count": key % 23,
            },
        }
    return user
