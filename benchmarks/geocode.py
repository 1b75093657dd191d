"""`geocode`: the share of real users placed, their agreement with their own points, and speed.

    python benchmarks/geocode.py [--users 1000000] [--distinct 300000] [--countries auto]

Shares are of all the users in ../shared/data/profiles. Agreement is among the users whom both
their profile and their points put in a metro of us-metros. The timed texts are synthetic: towns
drawn by population, in several styles, and phrases. The time includes loading the gazetteer.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from contactscale import geo
from contactscale.geo.io import builtin

PROFILES = Path(__file__).resolve().parents[2] / "shared" / "data" / "profiles" / "locations.csv"
STYLES = (
    "{town}",
    "{town}, {region}",
    "{town} {region}",
    "📍{town}, {country} ✨",
    "{town} / {other}",
    "{word} in {town}",
    "my {word} {other_word}",
    "{word} of the {other_word}",
)


def synthetic_texts(users: int, distinct: int, rng: np.random.Generator) -> list[str]:
    towns = builtin.read("towns", ["name", "region", "population"])
    longest = builtin.read("region-names").sort_values("key", key=lambda keys: keys.str.len())
    regions = dict(zip(longest["region"], longest["key"], strict=True))
    names, codes = towns["name"].tolist(), towns["region"].tolist()
    shares = towns["population"] / towns["population"].sum()
    words = ["".join(letters) for letters in rng.choice(list("aeioubdklmnrst"), (5000, 6))]
    texts: dict[str, None] = {}
    while len(texts) < distinct:
        for row, other in rng.choice(len(towns), (distinct // 10, 2), p=shares).tolist():
            text = STYLES[(row + other) % len(STYLES)].format(
                town=names[row],
                other=names[other],
                region=regions.get(".".join(codes[row].split(".")[:2]), ""),
                country=codes[row][:2],
                word=words[row % len(words)],
                other_word=words[other % len(words)],
            )
            texts[text] = None
    pool = list(texts)[:distinct]
    return pool + [pool[row] for row in rng.integers(distinct, size=users - distinct)]


def report_speed(users: int, distinct: int, countries: str | None) -> None:
    texts = pd.Series(synthetic_texts(users, distinct, np.random.default_rng(0)))
    wall, cpu = time.perf_counter(), time.process_time()
    placed = geo.geocode(texts, countries=countries)["longitude"].notna().mean()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(
        f"{users:,} users, {distinct:,} texts, {placed:.0%} placed: {wall:.1f} s, CPU {cpu:.1f} s"
    )


def report_accuracy(countries: str | None) -> None:
    table = pd.read_csv(PROFILES, dtype=str, keep_default_na=False)
    users, metros = table["users"].astype(int), geo.load_areas("us-metros")
    found = (
        geo.geocode(table["location"].repeat(users), countries=countries).groupby(level=0).first()
    )
    row = metros.locate(found["longitude"], found["latitude"])
    both = (row >= 0) & (table["area_id"] != "")
    agree = metros.frame["area_id"].to_numpy()[row] == table["area_id"]
    print(f"\ncountries={countries}")
    print(f"placed anywhere    {users[found['reason'] == ''].sum() / users.sum():.2%}")
    print(f"placed in a metro  {users[row >= 0].sum() / users.sum():.2%} of {users.sum():,} users")
    print(f"agreement          {users[both & agree].sum() / users[both].sum():.2%}", end=" ")
    print(f"of {users[both].sum():,} users")
    for reason, count in users.groupby(found["reason"]).sum().drop("").items():
        print(f"  {reason:<20} {count / users.sum():.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=1_000_000)
    parser.add_argument("--distinct", type=int, default=300_000)
    parser.add_argument("--countries", help="for the timed run: auto, as in a fit")
    options = parser.parse_args()
    report_speed(options.users, options.distinct, options.countries)
    if PROFILES.exists():
        report_accuracy(None)
        report_accuracy("auto")
    else:
        print(f"No accuracy figures: {PROFILES} is absent.")


if __name__ == "__main__":
    main()
