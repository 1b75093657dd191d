"""The geocoder, on model-labelled texts and on real profile locations."""

# ruff: noqa: RUF001

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from contactscale.errors import InputError
from contactscale.geo import geocode, load_areas
from contactscale.geo.geocoding.gazetteer import STEPS_PER_DEGREE
from contactscale.geo.geocoding.parser import Parser
from contactscale.geo.io import builtin

# Spellings by the town's longitude and latitude, to within half a degree.
PLACED = {
    (-74.0, 40.7): "NYC; New York; new york, ny; N.Y.C.; NY, NY; Brooklyn, New York; #NewYork; "
    "Nueva York; ニューヨーク; Bronx; Harlem, NYC; New York, USA; Manhattan; ÜT: 40.7,-74.0; "
    "iPhone: 40.712800,-74.006000; 40.71° N, 74.01° W; 40°42'46\"N 74°00'22\"W",
    (-118.3, 34.1): "Los Angeles; LA, CA; Hollywood, Los Angeles; los angeles california usa",
    (-77.0, 38.9): "Washington, D.C.; DC; washington dc; Arlington, VA",
    (
        -122.3,
        47.6,
    ): "Seattle, Washington; 📍Seattle☔; sᴇᴀᴛᴛʟᴇ; 𝓢𝓮𝓪𝓽𝓽𝓵𝓮; S E A T T L E; #SeattleWA; "
    "Seattle, WA 98101; Seattle | WA; Greater Seattle Area; Seattle, Earth",
    (-122.7, 45.5): "Portland, OR; portland or; PDX; Portland, Ore.",
    (-70.3, 43.7): "Portland, ME; Portland Maine",
    (-93.2, 45.0): "Minneapolis/St. Paul; Saint Paul, Minn.; Twin Cities",
    (-87.6, 41.9): "Chi-Town; Lat: 41.88 Long: -87.63; he/him | Chicago; "
    "south side of Chicago; Chicago 🇲🇽; Gary IN; Illinois, Chicago",
    (-89.6, 39.8): "Springfield, IL; Springfield (Illinois); Springfield / IL",
    (-122.3, 37.9): "Richmond, CA; San Francisco Bay Area; Oakland, Calif.",
    (-95.6, 33.7): "Paris, TX; paris texas",
    (2.35, 48.85): "Paris; Paris, France; Paris, Île-de-France; Париж; Paris, FR",
    (
        -0.1,
        51.5,
    ): "London; London, UK; London SW1, UK; Londres; North London; Camden Town, London, England",
    (-81.2, 43.0): "London, Ontario; London, ON, Canada; London, ON N6A 3K7, Canada; London 🇨🇦",
    (0.0, 53.0): "Boston, Lincolnshire; Boston, UK; Boston, Lincs; Boston PE21 6NN",
    (14.5, 52.3): "Frankfurt (Oder); Frankfurt/Oder",
    (8.7, 50.1): "Frankfurt; Frankfurt (Main); D-60311 Frankfurt",
    (78.2, 11.7): "Salem, Tamilnadu",
    (-79.4, 43.7): "Toronto, CA; Toronto, Ont.",
    (115.9, -32.0): "Perth, WA; Perth, Western Australia",
    (7.3, 43.7): "Nice, France",
    (11.6, 48.1): "München; Muenchen; Munich, Germany; München, Bayern, Deutschland",
    (9.2, 45.5): "Milano, MI; Milano (MI), Italia",
    (-85.0, 33.0): "LaGrange, GA; La Grange, Georgia",
    (-58.4, -34.6): "Buenos Aires; CABA, Argentina",
    (12.5, 41.9): "Roma; Rome, Italy; Roma, Lazio",
    (-3.7, 40.4): "Madrid; Madrid, Comunidad de Madrid; madrid, españa",
    (19.5, 51.8): "Łódź; Lodz, Polska",
    (-86.1, 38.6): "Salem, IN",
    (-83.7, 42.1): "Milan, MI",
    (-73.3, 41.4): "Newtown, CT",
    (27.1, 38.4): "İzmir; izmir",
    (29.0, 41.0): "İstanbul, Türkiye; ISTANBUL",
    (37.6, 55.8): "Москва; Россия, Москва; г. Москва",
    (-46.6, -23.5): "São Paulo; Sao Paulo - SP; são paulo, brasil; Sampa",
    (-99.1, 19.4): "CDMX; Ciudad de México; México, D.F.",
    (-100.3, 25.7): "Monterrey, N.L.; Monterrey, Nuevo León",
    (139.7, 35.6): "東京; 東京都; Tokyo, Japan; 神奈川県横浜市; 横浜市 神奈川県",
    (116.4, 39.9): "北京; 中国北京",
    (127.0, 37.6): "서울; Seoul, Korea",
    (46.7, 24.7): "الرياض; الرياض، السعودية",
    (72.9, 19.1): "मुंबई; Bombay; Mumbai, Maharashtra",
    (100.5, 13.8): "กรุงเทพมหานคร; BKK",
    (103.8, 1.3): "Singapore",
    (3.4, 6.5): "Lagos, Nigeria; Lagos",
}
UNPLACED = {
    "blank": " ",
    "country": "USA; México; Deutschland; 日本; 🇧🇷; Jamaica; Earth, USA; Brasil",
    "state or region": "Ohio; California, USA; NJ; West Virginia; West Texas; Ontario, Canada; "
    "Upstate New York; Northern New York; Nosuchville, New York; Long Island, NY; "
    "Europe; Orange County, CA; Florida; Bayern; England; Oklahoma",
    "several places": "NYC / LA; TX to CA; London ✈️ Paris; Dallas/Atlanta; Paris / Texas; "
    "Boston &amp Denver; Florida / New York; Born in Chicago, living in Miami; "
    "Seattle, WA | Tampa, FL; Denver, CO but my heart is in Tokyo",
    "ambiguous": "Springfield; Washington; Georgia; LA; Cambridge; Reading; Paris, Texs; "
    "Springfield, USA; Batman",
    "town not in region": "Chicago, France; Seattle, Florida",
    "not a place": "Earth; Hogwarts; Paradise; the moon; 0.0, 0.0; 95.5, 200.5; -87.63,41.88",
    "unknown": "your mom's house; Paris Hilton's closet; not in Denver, CO; love; why; happy; "
    "http://boston.com; 12345; ✨; Soul; Julia; 10.30-11.45",
}


def test_spellings_reach_their_town():
    points = {text: point for point, texts in PLACED.items() for text in texts.split("; ")}
    found = geocode(pd.Series(list(points), list(points)))
    error = np.abs(found[["longitude", "latitude"]].to_numpy() - list(points.values()))
    assert found["reason"][~(error < 0.5).all(axis=1)].to_dict() == {}
    assert (found["reason"] == "").all()


@pytest.mark.parametrize("reason", UNPLACED)
def test_all_else_is_refused_by_reason(reason):
    texts = UNPLACED[reason].split("; ")
    found = geocode(pd.Series(texts, texts))
    assert (found["reason"] + found["place"])[found["reason"] != reason].to_dict() == {}
    assert found[["longitude", "latitude"]].isna().all(axis=None)


def test_rows_and_index_are_kept():
    values = ["Oslo", None, np.nan, 7, ["Oslo"], pd.NA, "Oslo", "Oslo " * 1000, "59.9, 10.7"]
    texts = pd.Series(values, index=list("aabcdefgh"))
    found = geocode(texts)
    assert found.index.equals(texts.index)
    assert found["country"].tolist() == ["NO", "", "", "", "", "", "NO", "", "NO"]
    assert found["reason"].tolist() == ["", *["blank"] * 5, "", "unknown", ""]


@pytest.mark.parametrize("kind", [tuple, iter, np.array, pa.array, pd.Categorical, pd.Index])
def test_any_column_will_do(kind):
    pd.testing.assert_frame_equal(geocode(kind(["Oslo", "Peru"])), geocode(["Oslo", "Peru"]))


def test_no_texts_and_one_text():
    assert geocode([]).dtypes.equals(geocode("Oslo").dtypes)
    assert (len(geocode([])), len(geocode("Oslo"))) == (0, 1)


@pytest.mark.parametrize("texts", [None, 3, {"Oslo"}, pd.DataFrame({"location": ["Oslo"]})])
def test_what_is_no_column_is_refused(texts):
    with pytest.raises(InputError, match="one list or column"):
        geocode(texts)


def test_each_distinct_text_is_resolved_once(monkeypatch):
    seen, resolve = [], Parser.resolve
    monkeypatch.setattr(Parser, "resolve", lambda *args: seen.append(args[1]) or resolve(*args))
    geocode(["Oslo", "Lima"] * 50)
    assert seen == ["Oslo", "Lima"]


def test_each_metro_holds_its_first_city():
    metros = load_areas("us-metros")
    names = metros.frame["name"].str.extract(r"^([^-/,]+).*, (\w\w)")
    found = geocode(names[0] + ", " + names[1]).dropna()
    assert len(found) >= 0.97 * len(metros)
    wrong = metros.locate(found["longitude"], found["latitude"]) != found.index
    assert metros.frame["name"][found.index[wrong]].tolist() == []


def test_coastal_towns_are_inside_their_metro():
    # Miami-Dade, Pinellas, Los Angeles, San Francisco, Nassau and Galveston counties.
    counties = "US.FL.086 US.FL.103 US.CA.037 US.CA.075 US.NY.059 US.TX.167".split()
    towns = builtin.read("towns", ["region", "longitude", "latitude"])
    points = towns[towns["region"].isin(counties)][["longitude", "latitude"]] / STEPS_PER_DEGREE
    assert len(points) > 300
    assert (load_areas("us-metros").locate(*points.to_numpy().T) >= 0).all()


def test_real_profiles(real_data):
    table = pd.read_csv(real_data / "profiles" / "locations.csv", dtype=str, keep_default_na=False)
    users, metros = table["users"].astype(int), load_areas("us-metros")
    found = geocode(table["location"])
    row = metros.locate(found["longitude"], found["latitude"])
    both = (row >= 0) & (table["area_id"] != "")
    agree = metros.frame["area_id"].to_numpy()[row] == table["area_id"]
    # Carmen 2.0 places 46% with 81% agreement, and a twelve-line matcher 64% with 88%.
    assert users[found["reason"] == ""].sum() / users.sum() > 0.64
    assert users[row >= 0].sum() / users.sum() > 0.55
    assert users[both & agree].sum() / users[both].sum() >= 0.88
