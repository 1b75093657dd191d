"""Would DuckDB decode JSON lines faster than `ingest` does, and would it decode them exactly?

For each format of json_records.py that has one post a line, on one core and in CPU seconds:

    msgspec   decodes the lines into the format's struct, or for flat rows into all their fields
    DuckDB    reads the same fields into Arrow columns, with the columns declared
    checked   the same, and lists the lines' keys and types, without which misfits pass unseen
    ingest    does all that `ingest` does with a block, from its bytes to a table of posts

Each is the least of three alternating runs. Then DuckDB gets some lines that `ingest` must notice.

    python benchmarks/json_engines.py --megabytes 200
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb
from json_ingest import sample_tweets, write
from json_records import FORMATS
from msgspec import inspect

from contactscale.core.parallel import reduce_garbage_collection
from contactscale.ingest.formats import twitter_v1_bulk
from contactscale.ingest.json.blocks import Block, collect_block, parse_block
from contactscale.ingest.json.wrappers import decoder_of
from contactscale.ingest.schema import ReadOptions

CASES = "flat flat-short jetstream tap v1 v2-flat gnip snscrape apify weibo mastodon".split()
BLOCK_BYTES, CHUNK_BYTES = 16 << 20, 1 << 19
#: Lines that do not fit the columns ``id BIGINT, text VARCHAR``.
MISFITS = ['{"id": 1.6}', '{"id": 1.234567890123456e18}', '{"id": 1, "lat": 4}', '{"text": true,}']


def sql_type(kind: inspect.Type, parents: tuple[type, ...] = ()) -> str | None:
    """Give DuckDB's type for a msgspec type, or None for an object of which nothing is read."""
    if isinstance(kind, inspect.UnionType):
        members = [each for each in kind.types if not isinstance(each, inspect.NoneType)]
        nested = [m for m in members if isinstance(m, inspect.StructType | inspect.ListType)]
        return sql_type((nested or members)[0], parents) if nested or len(members) == 1 else "TEXT"
    if isinstance(kind, inspect.StructType):
        fields = ", ".join(f'"{name}" {type_}' for name, type_ in columns_of(kind, parents).items())
        return f"STRUCT({fields})" if fields else None
    if isinstance(kind, inspect.ListType):
        item = sql_type(kind.item_type, parents)
        return item and f"{item}[]"
    if isinstance(kind, inspect.TupleType):
        return f"{sql_type(kind.item_types[0], parents)}[]"
    numbers = {inspect.IntType: "BIGINT", inspect.FloatType: "DOUBLE", inspect.BoolType: "BOOLEAN"}
    return numbers.get(type(kind), "TEXT")


def columns_of(struct: Any, parents: tuple[type, ...] = ()) -> dict[str, str]:
    if struct.cls in parents:
        return {}
    types = {f.encode_name: sql_type(f.type, (*parents, struct.cls)) for f in struct.fields}
    return {name: type_ for name, type_ in types.items() if type_}


def pieces(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        while data := file.read(size):
            yield data + file.readline()


def blocks(path: Path) -> Iterator[Block]:
    return (Block(data, len(data), "dump", ReadOptions(), 0) for data in pieces(path, BLOCK_BYTES))


def read_json(engine: Any, path: Path, columns: dict[str, str]) -> Any:
    return engine.sql(
        f"FROM read_json('{path}', format = 'newline_delimited', columns = {columns})"
    )


def read_columns(engine: Any, path: Path, columns: dict[str, str]) -> int:
    return sum(map(len, read_json(engine, path, columns).to_arrow_reader(50_000)))


def count_shapes(engine: Any, path: Path) -> int:
    shapes = f"SELECT DISTINCT json_structure(json) FROM read_ndjson_objects('{path}')"
    return len(engine.sql(shapes).fetchall())


def compare(case: str, path: Path, engine: Any) -> None:
    parser = collect_block(next(blocks(path)))
    if parser.flat_rows.layouts:
        struct = parser.flat_rows.layouts[0].struct
    else:
        struct = twitter_v1_bulk.RecordWithPlace if case == "v1" else parser.format.struct
    decoder, columns = decoder_of(struct), columns_of(inspect.type_info(struct))
    ways = [
        lambda: sum(len(decoder.decode_lines(chunk)) for chunk in pieces(path, CHUNK_BYTES)),
        lambda: read_columns(engine, path, columns),
        lambda: count_shapes(engine, path) and read_columns(engine, path, columns),
        lambda: sum(len(table) for block in blocks(path) for table in parse_block(block).posts),
    ]
    seconds, counts = [[] for _ in ways], set()
    for _ in range(3):
        for way, own in zip(ways, seconds, strict=True):
            start = time.process_time()
            counts.add(way())
            own.append(time.process_time() - start)
    assert len(counts) == 1, counts
    least = " | ".join(f"{min(own):.2f}" for own in seconds)
    print(f"| {case} | {least} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--megabytes", type=float, default=200, help="the size of each file")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, help="default: all")
    options = parser.parse_args()
    reduce_garbage_collection()
    print("| format | msgspec | DuckDB | DuckDB, checked | `ingest` |")
    print("|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder, duckdb.connect(config={"threads": 1}) as engine:
        tweets = sample_tweets(Path(folder))
        for case in options.cases:
            write(
                path := Path(folder, f"{case}.json"), FORMATS[case], tweets, options.megabytes * 1e6
            )
            compare(case, path, engine)
            path.unlink()
        for number, line in enumerate(MISFITS):
            (path := Path(folder, f"{number}.json")).write_text(line)
            try:
                found = read_json(engine, path, {"id": "BIGINT", "text": "VARCHAR"}).fetchall()
            except duckdb.Error:
                found = "an error"
            print(f"DuckDB reads {line} as {found}")


if __name__ == "__main__":
    main()
