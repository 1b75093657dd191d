"""Synthetic records of realistic size in each JSON format, and the layouts that hold them.

Each function rewrites a full-size v1.1 tweet of `datasets.synthetic_dump`, with about as many
fields as the format's real records have. Most of them are fields that ingest skips.
"""

import json
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

Record = dict[str, Any]
CID = "bafyrei" + "a2b3c4d5e6f7g" * 4
POST = "app.bsky.feed.post"


def iso(tweet: Record, end: str = ".000Z") -> str:
    moment = datetime.strptime(tweet["created_at"], "%a %b %d %H:%M:%S %z %Y")
    return f"{moment.replace(year=2025):%Y-%m-%dT%H:%M:%S}{end}"


def counts(names: str) -> Record:
    return {name: 7 * number for number, name in enumerate(names.split())}


def flags(names: str) -> Record:
    return dict.fromkeys(names.split(), False)


def mentions(tweet: Record) -> list[Record]:
    return tweet["entities"]["user_mentions"]


def original(tweet: Record, rewrite: Callable[[Record], Record]) -> Record | None:
    return rewrite(tweet["retweeted_status"]) if "retweeted_status" in tweet else None


def v2_user(user: Record) -> Record:
    metrics = counts("followers_count following_count tweet_count listed_count")
    return {
        **{"id": user["id_str"], "username": user["screen_name"], "public_metrics": metrics},
        **{key: user[key] for key in "name description location url protected verified".split()},
        **{"created_at": iso(user), "profile_image_url": user["profile_image_url_https"]},
    }


def v2(tweet: Record) -> Record:
    named = [
        {"start": 0, "end": 9, "username": user["screen_name"], "id": user["id_str"]}
        for user in mentions(tweet)
    ]
    topic = {"id": "10", "name": "Person", "description": "Named people in the world"}
    record = {
        **{"id": tweet["id_str"], "conversation_id": tweet["id_str"], "text": tweet["text"]},
        **{"author_id": tweet["user"]["id_str"], "created_at": iso(tweet), "lang": "en"},
        **{"reply_settings": "everyone", "possibly_sensitive": False, "source": "Synthetic"},
        "entities": {"mentions": named, "urls": tweet["entities"]["urls"]},
        "public_metrics": counts("retweet_count reply_count like_count quote_count"),
        "context_annotations": [{"domain": topic, "entity": topic}] * 2,
    }
    if retweeted := tweet.get("retweeted_status"):
        record["referenced_tweets"] = [{"type": "retweeted", "id": retweeted["id_str"]}]
    return record | ({"geo": {"coordinates": tweet["coordinates"]}} if tweet["coordinates"] else {})


def v2_flat(tweet: Record) -> Record:
    record = v2(tweet) | {"author": v2_user(tweet["user"])}
    for user in record["entities"]["mentions"]:
        user |= record["author"] | user
    for reference in record.get("referenced_tweets", ()):
        reference |= v2_flat(tweet["retweeted_status"])
    return record | {"__twarc": {"url": "https://api.example/2/tweets?" + "field%2C" * 100}}


def v2_page(tweets: list[Record]) -> Record:
    originals = [tweet["retweeted_status"] for tweet in tweets if "retweeted_status" in tweet]
    users = [v2_user(tweet["user"]) for tweet in tweets + originals]
    includes = {"users": users, "tweets": list(map(v2, originals))}
    return {"data": list(map(v2, tweets)), "includes": includes, "meta": {"result_count": 100}}


def gnip(tweet: Record) -> Record:
    user = tweet["user"]
    link = f"http://social.example/{user['screen_name']}"
    actor = {
        **{"objectType": "person", "id": f"id:twitter.com:{user['id']}", "link": link},
        **{"preferredUsername": user["screen_name"], "displayName": user["name"]},
        **{"summary": user["description"], "image": user["profile_image_url_https"]},
        **{"postedTime": iso(user), "links": [{"href": link, "rel": "me"}], "languages": ["en"]},
        **counts("friendsCount followersCount listedCount statusesCount favoritesCount utcOffset"),
    }
    note = {"objectType": "note", "summary": tweet["text"], "link": link, "postedTime": iso(tweet)}
    return {
        **{"id": f"tag:search.twitter.com,2005:{tweet['id']}", "objectType": "activity"},
        **{"verb": "share" if "retweeted_status" in tweet else "post", "postedTime": iso(tweet)},
        **{key: {"displayName": "Synthetic", "link": link} for key in ("generator", "provider")},
        **{"link": link, "body": tweet["text"], "actor": actor, "geo": tweet["geo"]},
        **{"object": original(tweet, gnip) or note, "twitter_entities": tweet["entities"]},
        **counts("favoritesCount retweetCount"),
        "gnip": {"matching_rules": [{"tag": None, "id": 12345}], "urls": tweet["entities"]["urls"]},
    }


def snscrape_user(user: Record) -> Record:
    counters = "followersCount friendsCount statusesCount favouritesCount listedCount mediaCount"
    return {
        **{"_type": "snscrape.modules.twitter.User", "username": user["screen_name"]},
        **{"id": user["id"], "displayname": user["name"], "location": user.get("location")},
        **dict.fromkeys(("description", "rawDescription"), user.get("description")),
        **dict.fromkeys(("profileImageUrl", "profileBannerUrl"), user.get("profile_image_url")),
        **dict.fromkeys("descriptionUrls verified created protected linkUrl label".split()),
        **counts(counters),
        "url": f"https://social.example/{user['screen_name']}",
    }


def snscrape(tweet: Record) -> Record:
    point = tweet["coordinates"] and tweet["coordinates"]["coordinates"]
    return {
        **{"_type": "snscrape.modules.twitter.Tweet", "date": iso(tweet, "+00:00")},
        **{"url": f"https://social.example/status/{tweet['id']}", "id": tweet["id"]},
        **{"rawContent": tweet["text"], "renderedContent": tweet["text"]},
        **{"user": snscrape_user(tweet["user"]), "source": tweet["source"], "lang": "en"},
        **counts("replyCount retweetCount likeCount quoteCount conversationId viewCount"),
        **dict.fromkeys("sourceUrl links media quotedTweet inReplyToUser place hashtags".split()),
        "retweetedTweet": original(tweet, snscrape),
        "mentionedUsers": list(map(snscrape_user, mentions(tweet))) or None,
        "coordinates": point and {"longitude": point[0], "latitude": point[1]},
    }


def graphql(tweet: Record) -> Record:
    user = tweet["user"]
    legacy = {k: v for k, v in tweet.items() if k not in ("user", "text", "retweeted_status")}
    legacy |= {"full_text": tweet["text"], "user_id_str": user["id_str"]}
    if retweeted := original(tweet, graphql):
        legacy["retweeted_status_result"] = {"result": retweeted}
    account = {"__typename": "User", "rest_id": user["id_str"], "legacy": user}
    edits = {"edit_tweet_ids": [tweet["id_str"]], "is_edit_eligible": True, "edits_remaining": "5"}
    return {
        **{"__typename": "Tweet", "rest_id": tweet["id_str"], "edit_control": edits},
        "core": {"user_results": {"result": account | flags("is_blue_verified has_nft_avatar")}},
        **{"views": {"count": "12", "state": "EnabledWithCount"}, "legacy": legacy},
    }


def graphql_page(tweets: list[Record]) -> Record:
    def entry(tweet: Record) -> Record:
        item = {"itemType": "TimelineTweet", "tweet_results": {"result": graphql(tweet)}}
        content = {"entryType": "TimelineTimelineItem", "itemContent": item}
        return {"entryId": f"tweet-{tweet['id']}", "sortIndex": "1", "content": content}

    cursor = {"entryId": "cursor", "content": {"cursorType": "Bottom", "value": CID}}
    instruction = {"type": "TimelineAddEntries", "entries": [*map(entry, tweets), cursor]}
    timeline = {"search_timeline": {"timeline": {"instructions": [instruction]}}}
    return {"data": {"search_by_raw_query": timeline}}


def apify(tweet: Record) -> Record:
    user, link = tweet["user"], f"https://social.example/status/{tweet['id']}"
    author = {
        **{"type": "user", "userName": user["screen_name"], "id": user["id_str"], "url": link},
        **{key: user[key] for key in ("name", "description", "location")},
        **dict.fromkeys(("profilePicture", "coverPicture"), user["profile_image_url_https"]),
        **{"createdAt": user["created_at"], "entities": {"description": {"urls": []}}},
        **counts("followers following favouritesCount mediaCount statusesCount fastFollowersCount"),
        **flags("isVerified isBlueVerified canDm canMediaTag isTranslator possiblySensitive"),
    }
    return {
        **{"type": "tweet", "id": tweet["id_str"], "url": link, "twitterUrl": link},
        **{"text": tweet["text"], "fullText": tweet["text"], "source": tweet["source"]},
        **counts("retweetCount replyCount likeCount quoteCount viewCount bookmarkCount"),
        **flags("isReply isPinned isQuote isConversationControlled"),
        **{"createdAt": tweet["created_at"], "author": author, "entities": tweet["entities"]},
        **{"retweeted_tweet": original(tweet, apify), "place": {}, "extendedEntities": {}},
    }


def weibo(tweet: Record) -> Record:
    record = {key: value for key, value in tweet.items() if key not in ("entities", "coordinates")}
    record |= {"idstr": tweet["id_str"], "retweeted_status": original(tweet, weibo)}
    record["created_at"] = tweet["created_at"].replace("+0000", "+0800")
    return record | counts("reposts_count comments_count attitudes_count mlevel biz_feature")


def mastodon(tweet: Record) -> Record:
    def account(user: Record) -> Record:
        name = user["screen_name"]
        link = f"https://example.social/@{name}"
        return {"id": user["id_str"], "username": name, "acct": name, "url": link}

    user, link = tweet["user"], f"https://example.social/statuses/{tweet['id']}"
    images = "avatar avatar_static header header_static".split()
    author = {
        **account(user),
        **{"display_name": user["name"], "note": f"<p>{user['description']}</p>", "emojis": []},
        **dict.fromkeys(images, user["profile_image_url_https"]),
        **{"created_at": iso(user), "fields": [{"name": "Site", "value": tweet["source"]}] * 2},
        **counts("followers_count following_count statuses_count"),
        **flags("locked bot discoverable indexable group hide_collections noindex"),
    }
    return {
        **{"id": tweet["id_str"], "created_at": iso(tweet), "uri": link, "url": link},
        **dict.fromkeys("in_reply_to_id in_reply_to_account_id edited_at card poll".split()),
        **{"sensitive": False, "spoiler_text": "", "visibility": "public", "language": "en"},
        **counts("replies_count reblogs_count favourites_count"),
        **{"content": f"<p>{tweet['text']}</p>", "reblog": original(tweet, mastodon)},
        **{"account": author, "mentions": list(map(account, mentions(tweet)))},
        **{"media_attachments": [], "tags": [], "emojis": []},
    }


def did(user: Record) -> str:
    return f"did:plc:{user['id']:024}"


def bluesky_post(tweet: Record) -> Record:
    kind, index = "app.bsky.richtext.facet#mention", {"byteStart": 0, "byteEnd": 9}
    facets = [
        {"features": [{"$type": kind, "did": did(user)}], "index": index}
        for user in mentions(tweet)
    ]
    post = {"$type": POST, "createdAt": iso(tweet), "langs": ["en"], "text": tweet["text"]}
    if tweet["entities"]["urls"]:
        thumb = {"$type": "blob", "ref": {"$link": CID}, "mimeType": "image/jpeg", "size": 12345}
        card = {"description": tweet["text"], "thumb": thumb, "uri": "https://news.example/a"}
        post["embed"] = {"$type": "app.bsky.embed.external", "external": card}
    return post | ({"facets": facets} if facets else {})


def commit(tweet: Record) -> Record:
    record = {"record": bluesky_post(tweet), "cid": CID}
    return {"rev": CID[:13], "collection": POST, "rkey": tweet["id_str"], **record}


def jetstream(tweet: Record) -> Record:
    time = int(datetime.fromisoformat(iso(tweet)).timestamp()) * 10**6
    created = {"operation": "create", **commit(tweet)}
    return {"did": did(tweet["user"]), "time_us": time, "kind": "commit", "commit": created}


def tap(tweet: Record) -> Record:
    event = {"live": True, "did": did(tweet["user"]), "action": "create", **commit(tweet)}
    return {"id": 1, "type": "record", "record": event}


def bluesky_view(tweet: Record) -> Record:
    user = tweet["user"]
    author = {
        **{"did": did(user), "handle": f"{user['screen_name']}.example.org", "labels": []},
        **{"displayName": user["name"], "avatar": f"https://cdn.example/{did(user)}/{CID}@jpeg"},
        **{"viewer": flags("muted blockedBy"), "createdAt": iso(user)},
    }
    post = bluesky_post(tweet)
    return {
        **{"uri": f"at://{did(user)}/{POST}/{tweet['id']}", "cid": CID, "author": author},
        **{"record": post, "embed": post.get("embed"), "indexedAt": iso(tweet), "labels": []},
        **counts("replyCount repostCount likeCount quoteCount bookmarkCount"),
        "viewer": flags("threadMuted embeddingDisabled bookmarked"),
    }


def flat(tweet: Record) -> Record:
    user, point = tweet["user"], (tweet["coordinates"] or {}).get("coordinates", (None, None))
    return {
        **{"tweet_id": tweet["id_str"], "user_id": user["id_str"], "created_at": iso(tweet)},
        **{"text": tweet["text"], "mentions": [other["id_str"] for other in mentions(tweet)]},
        **{"longitude": point[0], "latitude": point[1], "source": tweet["source"]},
        **{key: user[key] for key in "screen_name description followers_count verified".split()},
        **counts("retweet_count favorite_count reply_count quote_count"),
    }


def flat_short(tweet: Record) -> Record:
    row, user = flat(tweet), tweet["user"]
    return {
        **{"id": tweet["id"], "user_id": user["id"], "screen_name": user["screen_name"]},
        **{"created_at": iso(tweet, "Z"), "text": tweet["text"]},
        **{"lat": row["latitude"], "lon": row["longitude"]},
    }


def compact(record: Any) -> str:
    return json.dumps(record, separators=(",", ":"))


def pretty(record: Any) -> str:
    return json.dumps(record, indent=2)


class Layout(NamedTuple):
    """How tweets are written: `write` takes one, or a list if there are `page` in a record."""

    write: Callable[[Any], str]
    page: int = 0
    opening: str = ""
    between: str = "\n"
    closing: str = "\n"


def lines(rewrite: Callable[[Any], Any], page: int = 0) -> Layout:
    return Layout(lambda given: compact(rewrite(given)), page)


def couch_row(tweet: Record) -> str:
    key = tweet["id_str"]
    return compact({"id": key, "key": key, "value": {"rev": f"1-{CID[:32]}"}, "doc": tweet})


def search_hit(tweet: Record) -> Record:
    return {"_index": "tweets", "_id": tweet["id_str"], "_score": 1.0, "_source": tweet}


#: The same v1.1 tweets, laid out and wrapped in several ways.
LAYOUTS = {
    "lines": Layout(compact),
    "wrapped": lines(lambda tweet: {"meta": {"query": "flu", "at": 1}, "json": tweet}),
    "as-text": lines(lambda tweet: {"id": tweet["id"], "json": compact(tweet)}),
    "array": Layout(compact, 0, "[", ",", "]"),
    "pretty-array": Layout(lambda t: pretty(t).replace("\n", "\n  "), 0, "[\n  ", ",\n  ", "\n]"),
    "pretty": Layout(pretty),
    "couchdb": Layout(couch_row, 0, '{"total_rows":1,"offset":0,"rows":[\r\n', ",\r\n", "\r\n]}"),
    "pages": lines(lambda tweets: {"statuses": tweets, "search_metadata": counts("count")}, 100),
    "elasticsearch": lines(lambda tweets: {"hits": {"hits": list(map(search_hit, tweets))}}, 100),
}
FORMATS = {
    "v1": Layout(compact),
    "v2-flat": lines(v2_flat),
    "v2-pages": lines(v2_page, 100),
    "v2-page-files": lines(v2_page, 100),  # json_ingest.py gives each line a file
    "gnip": lines(gnip),
    "snscrape": lines(snscrape),
    "graphql": lines(lambda tweet: {"item_id": tweet["id_str"], "data": graphql(tweet)}),
    "graphql-pages": lines(graphql_page, 20),
    "apify": lines(apify),
    "weibo": lines(weibo),
    "mastodon": lines(mastodon),
    "jetstream": lines(jetstream),
    "tap": lines(tap),
    "bluesky-feed": lines(lambda tweets: {"feed": [{"post": bluesky_view(t)} for t in tweets]}, 50),
    "flat": lines(flat),
    "flat-short": lines(flat_short),
}
