"""Synthetic posts as twarc2 saves Twitter's v2 API: a line is a page of up to 100 posts.

Filler values, such as counts and topics, are arbitrary functions of an id.
"""

import json

from contactscale.datasets.synthetic.posts import EXTENDED, REPLY, RETWEET, Post
from contactscale.datasets.synthetic.text import (
    ContentFactory,
    Json,
    PostText,
    format_time,
    place_cell,
    token,
)

_TIME_FORMAT = "%Y-%m-%dT%%s.000Z"
_PAGE_SIZE = 100


def render(posts: list[Post], factory: ContentFactory) -> tuple[bytes, int]:
    """Return the posts as JSON lines, and the number of notices, which is always 0."""
    pages = (_page(posts[i : i + _PAGE_SIZE], factory) for i in range(0, len(posts), _PAGE_SIZE))
    return "".join(json.dumps(page, check_circular=False) + "\n" for page in pages).encode(), 0


def _page(posts: list[Post], factory: ContentFactory) -> Json:
    """Build one API response: the posts, and the users, tweets and places that they refer to."""
    embedded = [post.embedded for post in posts if post.embedded]
    users = [user for post in posts + embedded for user in (post.author, *post.mentions)]
    places: dict[str, Json] = {}
    data = [_tweet(post, factory, places) for post in posts]
    includes = {
        "users": [_user(user, factory) for user in dict.fromkeys(users)],
        "tweets": [_tweet(post, factory, places) for post in embedded],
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


def _tweet(post: Post, factory: ContentFactory, places: dict[str, Json]) -> Json:
    """Build a tweet object, and add its place to `places`."""
    key, content = post.id, factory.post_text(post)
    tweet: Json = {"id": str(key), "author_id": str(factory.ids[post.author])}
    body: Json = {"text": content.text}
    if entities := _entities(content, factory):
        body["entities"] = entities
    if post.kind == EXTENDED:  # truncated to 140 characters, which cuts off its mentions
        tweet |= {"text": content.text[:139] + "\u2026", "note_tweet": body}
    else:
        tweet |= body
    tweet["created_at"] = format_time(_TIME_FORMAT, post.timestamp_ms // 1000)
    if post.kind == REPLY:
        tweet["in_reply_to_user_id"] = str(factory.ids[post.mentions[0]])
        tweet["referenced_tweets"] = [{"type": "replied_to", "id": str(key - 10**12 - 1)}]
    elif post.embedded:
        relation = "retweeted" if post.kind == RETWEET else "quoted"
        tweet["referenced_tweets"] = [{"type": relation, "id": str(post.embedded.id)}]
    if post.position:
        tweet["geo"] = geo = {}
        if post.is_exact:
            geo["coordinates"] = {"type": "Point", "coordinates": post.position}
        if factory.full_size or not post.is_exact:
            place, box = factory.place(place_cell(post.position))
            place["geo"] = {"type": "Feature", "bbox": box, "properties": {}}
            geo["place_id"], places[place["id"]] = place["id"], place
    if factory.full_size:
        tweet |= {
            "context_annotations": [_annotation(key // n, factory) for n in range(1, 2 + key % 3)],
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


def _entities(content: PostText, factory: ContentFactory) -> Json:
    entities: Json = {}
    for user, start, end in content.mentions:
        account = {"username": factory.handles[user], "id": str(factory.ids[user])}
        entities.setdefault("mentions", []).append({"start": start, "end": end, **account})
    for tag, start, end in content.hashtags:
        entities.setdefault("hashtags", []).append({"start": start, "end": end, "tag": tag})
    for link, start, end in content.links:
        story = f"news.example/2019/stories/{link[:-9:-1]}"
        urls = {"expanded_url": f"https://{story}", "display_url": story[:25] + "\u2026"}
        entities.setdefault("urls", []).append({"start": start, "end": end, "url": link, **urls})
    return entities


def _annotation(key: int, factory: ContentFactory) -> Json:
    domain, entity = key % 13, key % 61
    return {
        "domain": {
            "id": str(domain),
            "name": factory.word(domain).title(),
            "description": factory.sentence(domain)[:60],
        },
        "entity": {"id": str(8 * 10**17 + entity * 7919**4), "name": factory.word(entity).title()},
    }


def _user(user: int, factory: ContentFactory) -> Json:
    key = factory.ids[user]
    record: Json = {"id": str(key), "name": factory.names[user], "username": factory.handles[user]}
    if factory.locations and factory.locations[user]:
        record["location"] = factory.locations[user]
    if factory.full_size:
        image = f"{key * 7919 % 10**18}/{token(key)[:8]}_normal.jpg"
        record |= {
            "verified": key % 97 == 0,
            "description": factory.sentence(key) if key % 7 else "",
            "protected": False,
            "profile_image_url": f"https://img.example/profile_images/{image}",
            "url": "",
            "created_at": format_time(_TIME_FORMAT, 1_200_000_000 + key % 340_000_007),
            "public_metrics": {
                "followers_count": key % 4999,
                "following_count": key % 1201,
                "tweet_count": key % 50_021,
                "listed_count": key % 23,
            },
        }
    return record
