"""`geocode` in fourteen languages: the shares of towns placed and misplaced, by their size.

    python benchmarks/geocode_languages.py [--towns 400] [--failures]

The texts are synthetic. Each has a town's name from GeoNames, its region's from CLDR and its
country's, in one of the forms that profiles take. A name in a local script is drawn from all that
GeoNames lists, former ones too, and a town that has none is left out. A text is misplaced if it is
put more than 55 km from its town. The first run downloads the sources, as the scripts in data/ do.
"""

# ruff: noqa: RUF001

import argparse
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from contactscale import geo
from contactscale.core.geodesy import great_circle_km

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "data"))
from gazetteer import read_towns
from regions import read_addresses, read_cldr_regions, read_subdivisions
from sources import read_json

MISPLACED_KM = 55
SIZES = {"under 5,000": 0, "to 20,000": 5_000, "to 100,000": 20_000, "larger": 100_000}
WESTERN = "{town}, {region}", "{town} - {region}", "{town}, {region}, {country}"
# Each language's countries, the letters of its script, and its forms with the region named.
# `short` is the region without its word for "province".
LANGUAGES = {
    "zh": ("CN", "[一-鿿]{2,}", ("{short} {town}", "{region}{town}", "{country}{short}{town}")),
    "ja": ("JP", "[一-鿿ヶ]{2,}", ("{region}{town}", "{short} {town}", "{town}, {region}")),
    "ko": ("KR", "[가-힣]{2,}", ("{region} {town}", "{country} {region} {town}", WESTERN[0])),
    "ar": ("SA EG IQ JO DZ MA", "[ء-ي ]+", ("{town}، {region}", "{short} - {town}", WESTERN[2])),
    "ru": ("RU", "[А-я ёЁ-]+", (WESTERN[0], "{region}, г. {town}", "{country}, {region}, {town}")),
    "th": ("TH", "[ก-๎]+", ("{town}, {short}", "อ.{town} จ.{short}", "{town} {region}")),
    "hi": ("IN", "[ऀ-ॿ ]+", WESTERN),
    "es": ("ES MX AR CO CL PE VE", "", WESTERN),
    "pt": ("BR PT", "", WESTERN),
    "id": ("ID", "", (WESTERN[0], "Kota {town}, {region}", WESTERN[2])),
    "tr": ("TR", "", (WESTERN[0], "{town}/{region}", "{region}, {town}")),
    "fr": ("FR", "", WESTERN),
    "de": ("DE AT", "", WESTERN),
    "en": ("US GB CA AU NG", "", WESTERN),
}
_KIND = re.compile(
    "(?<=..)(?:[省市県府都]|(?:壮族|回族|维吾尔)?自治区)$|^(?:จังหวัด|(?:محافظة|منطقة|ولاية) )"
)


def build_texts(towns: pd.DataFrame, language: str, rng: np.random.Generator) -> pd.DataFrame:
    """Write each town of a language's countries with its region, with its country, and alone."""
    countries, letters, forms = LANGUAGES[language]
    locale = read_json("cldr-localenames-full", f"package/main/{language}/territories.json")
    country_names = locale["main"][language]["localeDisplayNames"]["territories"]
    region_names = read_subdivisions()["cldr"].map(read_cldr_regions(language)).dropna().to_dict()
    rows = []
    for town in towns[towns["country"].isin(countries.split())].itertuples():
        names = [town.name]
        if letters:
            names = [name for name in town.alternatenames if re.fullmatch(letters, name)]
        region = region_names.get(f"{town.country}.{town.admin1code}")
        if not names or not region:
            rows.append((town.Index, None, None, None))
            continue
        name, country = names[rng.integers(len(names))], country_names[town.country]
        parts = {"town": name, "region": region, "short": _KIND.sub("", region), "country": country}
        form = forms[rng.integers(len(forms))]
        rows.append((town.Index, form.format(**parts), f"{name}, {country}", name))
    texts = pd.DataFrame(rows, columns=["row", "region", "country", "alone"]).set_index("row")
    return texts.join(towns[["size", "longitude", "latitude"]])


def score(texts: pd.DataFrame, form: str, countries: list[str] | None = None) -> pd.DataFrame:
    found = geo.geocode(texts[form], countries=countries)
    km = great_circle_km(found.longitude, found.latitude, texts.longitude, texts.latitude)
    outcome = {"placed": km <= MISPLACED_KM, "misplaced": km > MISPLACED_KM}
    return found.assign(text=texts[form], size=texts["size"], **outcome)


def report_weibo() -> None:
    """Write every prefecture and every district of a municipality as Weibo does."""
    paths = [path for path in read_addresses("CN") if len(path) == 2 and len(path[0]) > 2]
    texts = [f"{_KIND.sub('', province)} {_KIND.sub('', city)}" for province, city in paths]
    placed = geo.geocode(texts)["country"]
    abroad = ~placed.isin(["CN", ""])
    print(f"Weibo's form of {len(texts)} prefectures and districts, from postal addresses:")
    print(f"  {(placed == 'CN').mean():.1%} placed in China, {abroad.sum()} abroad")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", type=int, default=400, help="of each size under 100,000")
    parser.add_argument("--failures", action="store_true", help="list those of the large cities")
    options = parser.parse_args()
    rng, towns = np.random.default_rng(0), read_towns()
    towns["size"] = pd.cut(
        towns["population"], [*SIZES.values(), np.inf], labels=[*SIZES], right=False
    )
    results, written = {}, {}
    for language, (countries, *_) in LANGUAGES.items():
        texts = build_texts(towns, language, rng).sample(frac=1, random_state=rng)
        written[language] = texts["alone"].notna()[texts["size"] == "larger"].agg(["sum", "size"])
        texts = texts.dropna()
        rank = texts.groupby("size", observed=True).cumcount()
        texts = texts[(rank < options.towns) | (texts["size"] == "larger")]
        for form in ("region", "country", "alone"):
            results[form, language] = score(texts, form)
        results["alone, countries given", language] = score(texts, "alone", countries.split())

    table = pd.concat(results, names=["form", "language"])
    for form, rows in table.groupby("form", sort=False):
        rows = pd.concat([rows, rows.rename(lambda _: "all", level="language")])
        shares = (
            100 * rows.groupby(["language", "size"], observed=True)[["placed", "misplaced"]].mean()
        )
        cells = shares["placed"].map("{:.0f}".format) + shares["misplaced"].map(" ({:.1f})".format)
        print(f"\n{form}: % placed (% misplaced)\n{cells.unstack().loc[[*LANGUAGES, 'all']]}")
    print("\nCities that could be written:", *(f"{k} {n}/{of}" for k, (n, of) in written.items()))
    report_weibo()
    if options.failures:
        failed = table.loc["region"].query("size == 'larger' and not placed")
        print(failed[["text", "place", "country", "reason"]].to_csv())


if __name__ == "__main__":
    main()
