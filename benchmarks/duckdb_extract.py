"""The floor of ingest: DuckDB reads the fields that a fit reads, and no more.

It takes v1.1 tweets, or the .csv or .parquet file of tables_and_bzip2.py, whose mentions it finds
in the text.

The columns are declared, so nothing is sampled or inferred. DuckDB uses every core. Each value
goes into a checksum, so none can be skipped, and nothing is stored, joined or located.

    python benchmarks/duckdb_extract.py DUMP...
"""

import json
import sys

import duckdb

ENTITIES = "STRUCT(user_mentions STRUCT(id BIGINT)[])"
COLUMNS = {
    "id": "BIGINT",
    "created_at": "VARCHAR",
    "text": "VARCHAR",
    "user": "STRUCT(id BIGINT, screen_name VARCHAR)",
    "in_reply_to_user_id": "BIGINT",
    "entities": ENTITIES,
    "extended_tweet": f"STRUCT(entities {ENTITIES})",
    "retweeted_status": "STRUCT(id BIGINT)",
    "coordinates": "STRUCT(coordinates DOUBLE[])",
}

TABLE_COLUMNS = {
    "tweet_id": "BIGINT",
    "user_id": "BIGINT",
    "screen_name": "VARCHAR",
    "created_at": "TIMESTAMP",
    "text": "VARCHAR",
    "latitude": "DOUBLE",
    "longitude": "DOUBLE",
}


def extract_tweets(paths: list[str]) -> dict[str, int]:
    every_field = ", ".join(f'"{name}"' for name in COLUMNS)
    posts, points, checksum = duckdb.execute(
        f"SELECT count(id), count(coordinates), bit_xor(hash({every_field})) "
        f"FROM read_json(?, format = 'newline_delimited', columns = {COLUMNS})",
        [paths],
    ).fetchone()
    return {"posts": posts, "points": points, "checksum": checksum}


def extract_table(path: str) -> dict[str, int]:
    table = f"read_parquet({path!r})"
    if path.endswith(".csv"):
        layout = "auto_detect = false, header = true, quote = '\"', escape = '\"'"
        table = f"read_csv({path!r}, {layout}, columns = {TABLE_COLUMNS})"
    row = duckdb.execute(rf"""
        SELECT count(tweet_id), sum(len(mentions)), count(time), count(latitude),
            bit_xor(hash(tweet_id, user_id, screen_name, time, retweet, mentions, latitude,
                         longitude))
        FROM (SELECT *, epoch(created_at) AS time, starts_with(text, 'RT @') AS retweet,
                  regexp_extract_all(text, '\B@(\w+)', 1) AS mentions
              FROM {table})""").fetchone()
    return dict(zip(("posts", "mentions", "times", "points", "checksum"), row, strict=True))


if __name__ == "__main__":
    is_table = sys.argv[1].endswith((".csv", ".parquet"))
    print(json.dumps(extract_table(sys.argv[1]) if is_table else extract_tweets(sys.argv[1:])))
