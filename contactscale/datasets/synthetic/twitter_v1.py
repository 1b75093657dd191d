"""Synthetic posts as Twitter's v1.1 streaming API delivered them, keys in its order.

Filler values, such as counts and colours, are arbitrary functions of an id.
"""

from json.encoder import encode_basestring_ascii

import msgspec

from contactscale.datasets.synthetic.posts import EXTENDED, QUOTE, REPLY, RETWEET, Post
from contactscale.datasets.synthetic.text import (
    ContentFactory,
    Json,
    PostText,
    format_time,
    place_cell,
    short_link,
    token,
)

_TIME_FORMAT = "%a %b %d %%s +0000 %Y"
_POSTS_PER_NOTICE = 40
_SOURCES = [
    msgspec.Raw(
        f'"\\u003ca href=\\"http://app.example/download/{device.lower()}\\" rel=\\"nofollow\\"'
        f'\\u003eSynthetic for {device}\\u003c/a\\u003e"'
    )
    for device in ("Phone", "Tablet", "Web")
]
_PHOTO_WIDTHS = {"thumb": 150, "small": 680, "medium": 1200, "large": 2048}


def render(posts: list[Post], factory: ContentFactory) -> tuple[bytes, int]:
    """Return the posts as JSON lines among delete and limit notices, and the number of notices."""
    records = []
    for index, post in enumerate(posts):
        record = _status(post, factory)
        if factory.full_size:
            record["timestamp_ms"] = str(post.timestamp_ms)
        records.append(record)
        if index % _POSTS_PER_NOTICE == 1:
            records.append(_notice(post, factory, is_limit=index % (4 * _POSTS_PER_NOTICE) == 1))
    # Twitter escapes every slash.
    text = msgspec.json.Encoder().encode_lines(records).replace(b"/", b"\\/")
    return text, len(records) - len(posts)


def _notice(post: Post, factory: ContentFactory, is_limit: bool) -> Json:
    """Build a limit notice, or a delete notice for a post that is not in the dump."""
    now = str(post.timestamp_ms)
    if is_limit:
        return {"limit": {"track": post.id % 997, "timestamp_ms": now}}
    deleted, user = post.id - 10**15 - 1, factory.ids[post.author]
    status = {"id": deleted, "id_str": str(deleted), "user_id": user, "user_id_str": str(user)}
    return {"delete": {"status": status, "timestamp_ms": now}}


def _status(post: Post, factory: ContentFactory) -> Json:
    """Build a tweet object. Without `full_size`, it has only the fields that a reader needs."""
    full_size, key = factory.full_size, post.id
    full = visible = factory.post_text(post)
    if post.kind == EXTENDED:  # truncated to 140 characters, which cuts off its mentions
        link = short_link(key)
        visible = PostText(f"{full.text[:115]}\u2026 {link}", [], [], [(link, 117, 140)])
    status: Json = {
        "created_at": format_time(_TIME_FORMAT, post.timestamp_ms // 1000),
        "id": key,
        "id_str": str(key),
        "text": _ascii_json(visible.text),
    }
    if full_size:
        status["source"] = _SOURCES[post.author % 3]
    status["truncated"] = post.kind == EXTENDED
    if post.kind == REPLY or full_size:
        status |= _reply_fields(post, factory)
    status["user"] = factory.cached_json(_full_user if full_size else _minimal_user, post.author)
    point = post.position if post.is_exact else None
    if full_size:  # the deprecated field, with latitude first
        status["geo"] = point and {"type": "Point", "coordinates": point[::-1]}
    status["coordinates"] = point and {"type": "Point", "coordinates": point}
    status["place"] = None
    if post.position and (full_size or not point):
        status["place"] = factory.cached_json(_place, place_cell(post.position))
    if full_size:
        status["contributors"] = None
    if post.embedded and post.kind == RETWEET:
        status["retweeted_status"] = _status(post.embedded, factory)
    elif post.embedded:
        status["quoted_status_id"] = post.embedded.id
        status["quoted_status_id_str"] = str(post.embedded.id)
        status["quoted_status"] = _status(post.embedded, factory)
    if full_size or post.kind == QUOTE:
        status["is_quote_status"] = post.kind == QUOTE
    if post.kind == EXTENDED:
        status["extended_tweet"] = {
            "full_text": _ascii_json(full.text),
            "display_text_range": [0, len(full.text)],
            "entities": _entities(full, factory),
        }
    if full_size:
        likes = key % 4001 if key % 2 else 0  # only embedded posts (odd ids) are old enough for any
        status["quote_count"], status["reply_count"] = likes // 90, likes // 40
        status["retweet_count"], status["favorite_count"] = likes // 5, likes
    status["entities"] = _entities(visible, factory)
    if full_size:
        if key % 13 == 0 and visible.links and post.kind != EXTENDED:
            status["entities"]["urls"] = []
            status["entities"]["media"] = media = [_photo(post, visible.links[0], factory)]
            status["extended_entities"] = {"media": media}
        status |= {"favorited": False, "retweeted": False, "filter_level": "low", "lang": "en"}
    return status


def _reply_fields(post: Post, factory: ContentFactory) -> Json:
    """Build the ``in_reply_to`` fields, which are null unless the post is a reply."""
    is_reply = post.kind == REPLY
    parent = post.id - 10**12 - 1 if is_reply else None
    user = factory.ids[post.mentions[0]] if is_reply else None
    return {
        "in_reply_to_status_id": parent,
        "in_reply_to_status_id_str": parent and str(parent),
        "in_reply_to_user_id": user,
        "in_reply_to_user_id_str": user and str(user),
        "in_reply_to_screen_name": factory.handles[post.mentions[0]] if is_reply else None,
    }


def _minimal_user(user: int, factory: ContentFactory) -> Json:
    key = factory.ids[user]
    record = {"id": key, "id_str": str(key), "screen_name": factory.handles[user]}
    return record | {"location": factory.locations[user] or None} if factory.locations else record


def _full_user(user: int, factory: ContentFactory) -> Json:
    key = factory.ids[user]
    theme = f"static.example/images/themes/theme{key % 19 + 1 if key % 3 == 0 else 1}/bg.png"
    image = f"img.example/profile_images/{key * 7919 % 10**18}/{token(key)[:8]}_normal.jpg"
    filler = factory.word(key // 3).title() if key % 3 else None
    return {
        "id": key,
        "id_str": str(key),
        "name": factory.names[user],
        "screen_name": factory.handles[user],
        "location": (factory.locations[user] or None) if factory.locations else filler,
        "url": f"http://{factory.word(key // 5)}.example" if key % 4 == 0 else None,
        "description": _ascii_json(factory.sentence(key)) if key % 7 else None,
        "translator_type": "none",
        "protected": False,
        "verified": key % 97 == 0,
        "followers_count": key % 4999,
        "friends_count": key % 1201,
        "listed_count": key % 23,
        "favourites_count": key % 30_011,
        "statuses_count": key % 50_021,
        "created_at": format_time(_TIME_FORMAT, 1_200_000_000 + key % 340_000_007),
        "utc_offset": None,
        "time_zone": None,
        "geo_enabled": True,
        "lang": None,
        "contributors_enabled": False,
        "is_translator": False,
        "profile_background_color": "C0DEED" if key % 3 else "000000",
        "profile_background_image_url": f"http://{theme}",
        "profile_background_image_url_https": f"https://{theme}",
        "profile_background_tile": key % 5 == 0,
        "profile_link_color": "1DA1F2" if key % 3 else f"{key % 2**24:06X}",
        "profile_sidebar_border_color": "C0DEED",
        "profile_sidebar_fill_color": "DDEEF6",
        "profile_text_color": "333333",
        "profile_use_background_image": True,
        "profile_image_url": f"http://{image}",
        "profile_image_url_https": f"https://{image}",
        "profile_banner_url": f"https://img.example/profile_banners/{key}/15{key % 10**8:08}",
        "default_profile": key % 3 > 0,
        "default_profile_image": False,
        "following": None,
        "follow_request_sent": None,
        "notifications": None,
    }


def _place(cell: tuple[int, int], factory: ContentFactory) -> Json:
    fields, (west, south, east, north) = factory.place(cell)
    corners = [[west, south], [west, north], [east, north], [east, south]]
    return {
        "id": fields["id"],
        "url": f"https://api.example/1.1/geo/id/{fields['id']}.json",
        **fields,
        "bounding_box": {"type": "Polygon", "coordinates": [corners]},
        "attributes": {},
    }


def _entities(content: PostText, factory: ContentFactory) -> Json:
    mentions = []
    for user, start, end in content.mentions:
        mention: Json = {"screen_name": factory.handles[user]}
        if factory.full_size:
            mention["name"] = factory.names[user]
        mention["id"] = key = factory.ids[user]
        mention["id_str"], mention["indices"] = str(key), (start, end)
        mentions.append(mention)
    if not factory.full_size:
        return {"user_mentions": mentions}
    hashtags = [{"text": tag, "indices": span} for tag, *span in content.hashtags]
    urls = [
        {
            "url": link,
            "expanded_url": f"https://news.example/2019/stories/{link[:-9:-1]}/?share=social",
            "display_url": _ascii_json("news.example/2019/stories\u2026"),
            "indices": span,
        }
        for link, *span in content.links
    ]
    return {"hashtags": hashtags, "urls": urls, "user_mentions": mentions, "symbols": []}


def _photo(post: Post, link: tuple[str, int, int], factory: ContentFactory) -> Json:
    key = post.id - 10**10
    image = f"img.example/media/{token(key)}.jpg"
    return {
        "id": key,
        "id_str": str(key),
        "indices": link[1:],
        "media_url": f"http://{image}",
        "media_url_https": f"https://{image}",
        "url": link[0],
        "display_url": f"pic.example/{token(post.id)}",
        "expanded_url": f"https://example.org/{factory.handles[post.author]}/{post.id}/photo/1",
        "type": "photo",
        "sizes": {
            name: {"w": width, "h": width * (50 + key % 50) // 100, "resize": "fit"}
            for name, width in _PHOTO_WIDTHS.items()
        },
    }


def _ascii_json(text: str) -> msgspec.Raw:
    """Encode a JSON string in ASCII, as Twitter does. msgspec would write UTF-8."""
    return msgspec.Raw(encode_basestring_ascii(text))
