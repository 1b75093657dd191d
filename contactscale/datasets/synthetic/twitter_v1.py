"""Synthetic posts as Twitter's v1.1 streaming API delivered them, keys in its order."""

import msgspec

from contactscale.datasets.synthetic.posts import EXTENDED, QUOTE, REPLY, RETWEET, Post
from contactscale.datasets.synthetic.text import (
    Json,
    Town,
    Wording,
    Writer,
    clock,
    describe_town,
    escaped,
    short_link,
    token,
    town_of,
)

_TIME = "%a %b %d %%s +0000 %Y"
_POSTS_A_NOTICE = 40
_SOURCES = [
    msgspec.Raw(
        f'"\\u003ca href=\\"http://app.example/download/{device.lower()}\\" rel=\\"nofollow\\"'
        f'\\u003eSynthetic for {device}\\u003c/a\\u003e"'
    )
    for device in ("Phone", "Tablet", "Web")
]
_SIZES = {"thumb": 150, "small": 680, "medium": 1200, "large": 2048}


def lines(posts: list[Post], writer: Writer) -> tuple[bytes, int]:
    """The posts as JSON lines among delete and limit notices, and the number of notices."""
    records = []
    for at, post in enumerate(posts):
        record = _status(post, writer)
        if writer.rich:
            record["timestamp_ms"] = str(post.milliseconds)
        records.append(record)
        if at % _POSTS_A_NOTICE == 1:
            records.append(_notice(post, writer, deleted=at % (4 * _POSTS_A_NOTICE) != 1))
    text = msgspec.json.Encoder().encode_lines(records).replace(b"/", b"\\/")
    return text, len(records) - len(posts)


def _notice(post: Post, writer: Writer, deleted: bool) -> Json:
    now = str(post.milliseconds)
    if not deleted:
        return {"limit": {"track": post.id % 997, "timestamp_ms": now}}
    gone, user = post.id - 10**15 - 1, writer.ids[post.author]
    status = {"id": gone, "id_str": str(gone), "user_id": user, "user_id_str": str(user)}
    return {"delete": {"status": status, "timestamp_ms": now}}


def _status(post: Post, writer: Writer) -> Json:
    rich, key = writer.rich, post.id
    whole = shown = writer.wording(post)
    if post.kind == EXTENDED:  # its mentions are past the cut
        link = short_link(key)
        shown = Wording(f"{whole.text[:115]}\u2026 {link}", [], [], [(link, 117, 140)])
    status: Json = {
        "created_at": clock(_TIME, post.milliseconds // 1000),
        "id": key,
        "id_str": str(key),
        "text": escaped(shown.text),
    }
    if rich:
        status["source"] = _SOURCES[post.author % 3]
    status["truncated"] = post.kind == EXTENDED
    if post.kind == REPLY or rich:
        status |= _reply(post, writer)
    status["user"] = writer.once(_profile if rich else _account, post.author)
    point = post.position if post.exact else None
    if rich:
        status["geo"] = point and {"type": "Point", "coordinates": point[::-1]}
    status["coordinates"] = point and {"type": "Point", "coordinates": point}
    status["place"] = None
    if post.position and (rich or not point):
        status["place"] = writer.once(_place, town_of(post.position))
    if rich:
        status["contributors"] = None
    if post.embedded and post.kind == RETWEET:
        status["retweeted_status"] = _status(post.embedded, writer)
    elif post.embedded:
        status["quoted_status_id"] = post.embedded.id
        status["quoted_status_id_str"] = str(post.embedded.id)
        status["quoted_status"] = _status(post.embedded, writer)
    if rich or post.kind == QUOTE:
        status["is_quote_status"] = post.kind == QUOTE
    if post.kind == EXTENDED:
        status["extended_tweet"] = {
            "full_text": escaped(whole.text),
            "display_text_range": [0, len(whole.text)],
            "entities": _entities(whole, writer),
        }
    if rich:
        noticed = key % 4001 * (key % 2)  # only embedded posts have odd ids
        status["quote_count"], status["reply_count"] = noticed // 90, noticed // 40
        status["retweet_count"], status["favorite_count"] = noticed // 5, noticed
    status["entities"] = _entities(shown, writer)
    if rich:
        if key % 13 == 0 and shown.links and post.kind != EXTENDED:
            status["entities"]["urls"] = []
            status["entities"]["media"] = media = [_photo(post, shown.links[0], writer)]
            status["extended_entities"] = {"media": media}
        status |= {"favorited": False, "retweeted": False, "filter_level": "low", "lang": "en"}
    return status


def _reply(post: Post, writer: Writer) -> Json:
    reply = post.kind == REPLY
    parent = post.id - 10**12 - 1 if reply else None
    user = writer.ids[post.mentions[0]] if reply else None
    return {
        "in_reply_to_status_id": parent,
        "in_reply_to_status_id_str": parent and str(parent),
        "in_reply_to_user_id": user,
        "in_reply_to_user_id_str": user and str(user),
        "in_reply_to_screen_name": writer.handles[post.mentions[0]] if reply else None,
    }


def _account(person: int, writer: Writer) -> Json:
    key = writer.ids[person]
    return {"id": key, "id_str": str(key), "screen_name": writer.handles[person]}


def _profile(person: int, writer: Writer) -> Json:
    key = writer.ids[person]
    theme = f"static.example/images/themes/theme{key % 19 + 1 if key % 3 == 0 else 1}/bg.png"
    image = f"img.example/profile_images/{key * 7919 % 10**18}/{token(key)[:8]}_normal.jpg"
    return {
        "id": key,
        "id_str": str(key),
        "name": writer.names[person],
        "screen_name": writer.handles[person],
        "location": writer.word(key // 3).title() if key % 3 else None,
        "url": f"http://{writer.word(key // 5)}.example" if key % 4 == 0 else None,
        "description": escaped(writer.sentence(key)) if key % 7 else None,
        "translator_type": "none",
        "protected": False,
        "verified": key % 97 == 0,
        "followers_count": key % 4999,
        "friends_count": key % 1201,
        "listed_count": key % 23,
        "favourites_count": key % 30_011,
        "statuses_count": key % 50_021,
        "created_at": clock(_TIME, 1_200_000_000 + key % 340_000_007),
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


def _place(town: Town, writer: Writer) -> Json:
    fields, (west, south, east, north) = describe_town(town, writer)
    corners = [[west, south], [west, north], [east, north], [east, south]]
    return {
        "id": fields["id"],
        "url": f"https://api.example/1.1/geo/id/{fields['id']}.json",
        **fields,
        "bounding_box": {"type": "Polygon", "coordinates": [corners]},
        "attributes": {},
    }


def _entities(wording: Wording, writer: Writer) -> Json:
    mentions = []
    for person, start, end in wording.mentions:
        mention: Json = {"screen_name": writer.handles[person]}
        if writer.rich:
            mention["name"] = writer.names[person]
        mention["id"] = key = writer.ids[person]
        mention["id_str"], mention["indices"] = str(key), (start, end)
        mentions.append(mention)
    if not writer.rich:
        return {"user_mentions": mentions}
    return {
        "hashtags": [{"text": tag, "indices": span} for tag, *span in wording.hashtags],
        "urls": [
            {
                "url": link,
                "expanded_url": f"https://news.example/2019/stories/{link[:-9:-1]}/?share=social",
                "display_url": escaped("news.example/2019/stories\u2026"),
                "indices": span,
            }
            for link, *span in wording.links
        ],
        "user_mentions": mentions,
        "symbols": [],
    }


def _photo(post: Post, link: tuple[str, int, int], writer: Writer) -> Json:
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
        "expanded_url": f"https://example.org/{writer.handles[post.author]}/{post.id}/photo/1",
        "type": "photo",
        "sizes": {
            name: {"w": width, "h": width * (50 + key % 50) // 100, "resize": "fit"}
            for name, width in _SIZES.items()
        },
    }
