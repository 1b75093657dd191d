"""Synthetic records in the shapes of real dumps, and what a store made of them."""

import json

import pyarrow as pa
import pyarrow.parquet as pq

from contactscale import ingest

BOSTON, DENVER = (-71.06, 42.36), (-104.99, 39.74)
NOON = 1401624000  # 2014-06-01T12:00Z


def account(user):
    return {"id": user, "id_str": str(user), "screen_name": f"User{user}"}


def v1(post, user, mentions=(), point=None, **more):
    return {
        "created_at": "Sun Jun 01 12:00:00 +0000 2014",
        "id": post,
        "id_str": str(post),
        "text": 'caf\u00e9 {"[ ' + " ".join(f"@User{other}" for other in mentions),
        "in_reply_to_user_id_str": None,
        "user": account(user),
        "coordinates": point and {"type": "Point", "coordinates": list(point)},
        "entities": {"user_mentions": [{**account(m), "indices": [0, 1]} for m in mentions]},
        **more,
    }


def v2(post, user, mentions=(), **more):
    return {
        "id": str(post),
        "author_id": str(user),
        "created_at": "2014-06-01T12:00:00.000Z",
        "text": "hello",
        "entities": {"mentions": [{"start": 0, "username": f"user{m}"} for m in mentions]},
        **more,
    }


def v2_account(user):
    return {"id": str(user), "username": f"User{user}", "name": "A name"}


def conversation(size):
    """Posts in which users 2k and 2k + 1 are tied, each quoting a post that would add a tie."""
    return [
        v1(10**18 + n, n + 2, [(n + 2) ^ 1], BOSTON, quoted_status=v1(n, 9000, [n + 2], DENVER))
        for n in range(size)
    ]


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def read(folder, content, name="dump", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else lines(content))
    return ingest.read(path, **options)


def rows(store):
    """The stored posts in order of id, straight from the Parquet files."""
    tables = [pq.ParquetFile(path).read() for path in store._queries.files]
    posts = pa.concat_tables(tables).drop_columns("source")
    return posts.sort_by([("post_id", "ascending"), ("post_text_id", "ascending")]).to_pylist()


def ties(store, **options):
    frame = ingest.find_ties(store, **options).to_frame()
    return {frozenset(pair) for pair in zip(frame["source"], frame["target"], strict=True)}


def points(store, **options):
    return sorted(
        row
        for frame in store.points(**options)
        for row in frame.astype(object).fillna(0).itertuples(False, None)
    )
