"""Objects as inputs, exclusions, the table of users and fits by period, against plain pandas."""

import datetime as dt

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import contactscale as cs
from contactscale.ingest.tabular.user_list import read_user_list
from contactscale.ingest.time_window import TimeWindow

pytestmark = pytest.mark.filterwarnings("ignore::contactscale.ContactScaleWarning")

FIRST_ID, N_USERS = 1_234_567_890_123_456_001, 150
HUB, BUSY = FIRST_ID, FIRST_ID + 1


@pytest.fixture(scope="module")
def areas():
    return cs.geo.load_areas("us-metros", min_population=4.5e6)


@pytest.fixture(scope="module")
def posts(areas):
    """Synthetic posts of January and March 2014, with a hub and a user who floods one day."""
    rng = np.random.default_rng(0)
    pairs = np.vstack([rng.integers(N_USERS, size=(900, 2)), [(0, n) for n in range(2, 90)]])
    days = rng.choice([*range(4, 31), *range(59, 90)], len(pairs))
    one_way = [(1, 2)] * 40
    author, other = np.vstack([pairs, pairs[:, ::-1], one_way]).T
    days = np.concatenate([days, days, [10] * 40])
    points = areas.frame.geometry.representative_point().iloc[author % len(areas)]
    points = points.mask(author >= 140)  # these have no home
    return pd.DataFrame(
        {
            "tweet_id": FIRST_ID + np.arange(len(author)),
            "user_id": FIRST_ID + author,
            "screen_name": [f"Zed{n}" for n in author],
            "created_at": pd.Timestamp("2014-01-01 02:00Z") + pd.to_timedelta(days, "D"),
            "mentions": [[FIRST_ID + n] for n in other.tolist()],
            "longitude": points.x.to_numpy(),
            "latitude": points.y.to_numpy(),
        }
    )


@pytest.fixture(scope="module")
def store(posts):
    return cs.ingest.read(posts)


@pytest.fixture(scope="module")
def study(store, areas):
    return cs.study(store, areas=areas)


def plain_graph(posts):
    links = nx.DiGraph(posts.explode("mentions")[["user_id", "mentions"]].to_numpy().tolist())
    links.remove_edges_from(list(nx.selfloop_edges(links)))
    return links.to_undirected(reciprocal=True)


def edges(frame):
    return set(map(frozenset, frame[["source", "target"]].to_numpy().tolist()))


def stored(store):
    names = ["post_id", "author_id", "handle", "time", "mention_ids", "longitude", "latitude"]
    rows = pd.read_parquet(store._queries.files, columns=names).round(6)
    return rows.assign(mention_ids=rows["mention_ids"].map(list)).to_dict("list")


def as_geodataframe(frame):
    points = gpd.points_from_xy(frame["longitude"], frame["latitude"], crs=4326)
    frame = gpd.GeoDataFrame(frame.drop(columns=["longitude", "latitude"]), geometry=points)
    return frame.to_crs(3857).rename_geometry("where")


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f,
        lambda f: f.set_index(["user_id", "created_at"]),
        lambda f: f.assign(created_at=f["created_at"].dt.tz_convert("America/Denver")),
        lambda f: f.astype(dict.fromkeys(["user_id", "screen_name", "created_at"], "category")),
        lambda f: f.astype(object),
        lambda f: f.assign(mentions=f["mentions"].map(np.array), extra=[{1}, *[pd.NA] * 19]),
        lambda f: f.assign(mentions=f["mentions"].map(lambda ids: np.array([{"id": ids[0]}]))),
        lambda f: pa.table(f).to_pandas(types_mapper=pd.ArrowDtype),
        pa.table,
        as_geodataframe,
    ],
)
def test_a_frame_reads_as_its_csv(posts, change, tmp_path):
    few = posts.dropna().head(20).reset_index(drop=True)
    few.to_csv(tmp_path / "posts.csv", index=False)
    assert stored(cs.ingest.read(change(few))) == stored(cs.ingest.read(tmp_path / "posts.csv"))


def test_rounded_ids_are_refused(posts, store):
    with pytest.raises(cs.InputError, match=r"the DataFrame, row 1: .* has been rounded"):
        cs.ingest.read(posts.astype({"user_id": float}))
    with pytest.raises(cs.InputError, match="rounded"):
        cs.ingest.read_ties(nx.Graph([(float(HUB), 2.0)]), store)
    with pytest.raises(cs.InputError, match="rounded"):
        cs.fit(store, exclude_users=[float(HUB)])


def test_a_kept_store_holds_each_frame_once(posts, tmp_path):
    for frame in posts[:5], posts[5:8], posts[:5]:
        cs.ingest.read(frame, store=tmp_path / "store")
    assert cs.ingest.open_store(tmp_path / "store").posts == 8


def test_ties_as_objects(store, study):
    ties, graph = study.ties, study.to_networkx()
    unnamed = pd.DataFrame(ties[["source", "target"]].to_numpy())
    for given in unnamed, graph:
        network = cs.ingest.read_ties(given, store)
        assert (edges(network.to_frame()), network.warnings) == (edges(ties), ())


def test_the_table_of_users(posts, areas, study):
    graph, users = plain_graph(posts), study.users.set_index("user")
    assert edges(study.ties) == set(map(frozenset, graph.edges))
    assert users["degree_all"].to_dict() == dict(graph.degree)
    assert users["posts"].to_dict() == posts["user_id"].value_counts().to_dict()
    assert users["handle"].tolist() == [f"Zed{n}" for n in range(N_USERS)]
    home = {FIRST_ID + n: areas.frame["area_id"].iloc[n % len(areas)] for n in range(140)}
    assert users["area_id"].dropna().to_dict() == home
    assert users["home_source"].dropna().to_dict() == dict.fromkeys(home, "points")
    assert study.ties["target_area"].tolist() == users["area_id"][study.ties["target"]].tolist()
    degrees = ["degree_internal", "degree_all"]
    sums = users.groupby("area_id")[degrees].sum()
    assert sums.to_dict() == study.table.set_index("area_id")[degrees].to_dict()
    assert nx.get_node_attributes(study.to_networkx(), "area_id") == home
    assert len(study.plot().lines) == 3


def test_exclusions_apply_to_ties_and_homes(posts, areas, study, tmp_path):
    graph = plain_graph(posts)
    listed = [FIRST_ID + 5, "@zED6", str(HUB), "nobody"]
    options = {"exclude_users": iter(listed), "max_posts_per_day": 39, "max_degree": 19}
    hubs = {user for user, degree in graph.degree if degree > 19}
    gone = {FIRST_ID + 5, FIRST_ID + 6, BUSY, *hubs}
    assert len(hubs) > 1 and 19 in dict(graph.degree).values()
    found = cs.study(posts, areas=areas, **options)
    graph.remove_nodes_from(gone)
    assert found.users.set_index("user")["degree_all"].to_dict() == dict(graph.degree)
    assert edges(found.ties) == set(map(frozenset, graph.edges))
    assert found.provenance["exclusions"] == {
        "listed": 3,
        "too_many_posts": 1,
        "too_many_ties": len(hubs),
        "accounts": len(gone),
        "users": len(gone),
        "posts": posts["user_id"].isin(gone).sum(),
        "ties": len(study.ties) - len(graph.edges),
        "unmatched": 1,
    }
    funnel = found.provenance["funnel"]
    assert (funnel["users"], funnel["retained users"]) == (N_USERS, N_USERS - len(gone))
    assert funnel["mapped users"] == sum(user < FIRST_ID + 140 for user in graph)

    fit = found.fit(bootstrap=0)
    cs.report.write_report(fit, tmp_path / "report.html")
    report = " ".join((tmp_path / "report.html").read_text().split())
    assert f"We excluded {len(gone)} accounts" in report and "more than 19 ties" in report
    for text in report, repr(found), repr(fit.provenance):
        assert str(FIRST_ID)[:12] not in text and "zed6" not in text.lower()


def test_a_day_counts_distinct_posts_in_utc(areas):
    times = ["2014-03-01 23:30Z", "2014-03-01 23:40-01:00", "2014-03-01 01:00Z"]
    rows = [(1, "a", times[0]), (1, "a", times[0]), (2, "a", times[1]), (3, "b", times[0])]
    rows += [(4, "c", times[0]), (5, "c", times[2])]
    frame = pd.DataFrame(rows, columns=["post_id", "user", "time"])
    frame = frame.assign(text="@a @b @c", latitude=42.36, longitude=-71.06)
    assert sorted(cs.study(frame, areas=areas, max_posts_per_day=1).users["user"]) == ["a", "b"]
    with pytest.raises(cs.InputError, match="needs times"):
        cs.fit(frame.drop(columns="time"), areas=areas, max_posts_per_day=1)


@pytest.mark.parametrize(
    "content",
    [
        b"bot\n12\n13\nTotal\n",
        b"# my list\r\nuser_id\r\n@bot  # spam\r\n\r\n12\r\n13.0\r\nTotal",
        '"bot"\n12\n13\nTotal'.encode("utf-16"),
        b"Accounts to drop\n\nscore;Screen Name\n0,5;bot\n1;12\n1;13\n1;Total\n1;12\n",
        b",0\n0,bot\n1,12\n2,13\n3,Total\n",
    ],
)
def test_lists_as_people_save_them(content, tmp_path):
    (tmp_path / "bots").write_bytes(content)
    names = read_user_list(tmp_path / "bots", "exclude_users").table["first"]
    assert set(names.drop_null().to_pylist()) == {"bot", "12", "13", "Total"}


def test_what_is_no_list_of_users(study):
    for given, cause in (study.users["posts"] > 3, "true and false"), (study.table, "no column"):
        with pytest.raises(cs.InputError, match=cause):
            read_user_list(given, "exclude_users")


@pytest.mark.parametrize(
    ("bound", "start", "end"),
    [
        ("2014", "2014-01-01", "2015-01-01"),
        ("2016-02", "2016-02-01", "2016-03-01"),
        ("2014-12", "2014-12-01", "2015-01-01"),
        ("2015-W01", "2014-12-29", "2015-01-05"),
        (dt.date(2014, 3, 31), "2014-03-31", "2014-04-01"),
        (np.datetime64("2014-03"), "2014-03-01", "2014-04-01"),
        (pd.Period("2014Q1"), "2014-01-01", "2014-04-01"),
    ],
)
def test_a_bound_includes_its_whole_period(bound, start, end):
    window = TimeWindow.parse(bound, bound).to_dict()
    assert window == {"start": f"{start}T00:00:00Z", "end": f"{end}T00:00:00Z"}


@pytest.mark.parametrize("bound", ["2014-13", "14-03", "March", pd.NaT])
def test_what_is_no_date(bound):
    with pytest.raises(cs.InputError, match="give a date"):
        TimeWindow.parse(None, bound)


def test_each_period_is_the_fit_of_its_window(posts, store, areas):
    result = cs.fit_periods(store, areas=areas, scope="all")
    rows = result.to_frame().set_index("period")
    assert rows["days"].to_dict() == {"2014-01": 27, "2014-02": 28, "2014-03": 31}
    assert result.failures == {"2014-02": "No posts."}
    march = cs.fit(store, areas=areas, scope="all", start="2014-03", end="2014-03", bootstrap=0)
    found = rows.loc["2014-03", ["gamma", "recommended_gamma", "recommended_verdict"]]
    assert found.tolist() == [march.gamma, march.recommendation.gamma, march.recommendation.verdict]
    assert rows["n_ties"]["2014-03"] == len(
        plain_graph(posts[posts["created_at"] > "2014-03"]).edges
    )
    assert "no fit: No posts." in result.summary()
    assert "1 with no fit" in [text.get_text() for text in result.plot().get_legend().texts]


def test_growing_windows_from_the_shell(cli, posts, store, tmp_path):
    (tmp_path / "bots.txt").write_text("zed0\n")
    options = ["--by", "week", "--cumulative", "--end", "2014-01-08", "--min-population", 4.5e6]
    options += ["--exclude-users", tmp_path / "bots.txt"]
    rows = cli.json("periods", store.path, *options)["rows"]
    assert [(row["period"], row["days"]) for row in rows] == [("2014-W01", 1), ("2014-W02", 4)]
    early = posts[(posts["created_at"] < "2014-01-09") & (posts["user_id"] != HUB)]
    assert rows[1]["n_ties"] == len(plain_graph(early).edges)


def test_wrong_options_of_periods(posts, store, areas):
    with pytest.raises(cs.InputError, match="Did you mean max_degree"):
        cs.fit_periods(store, max_degre=3)
    with pytest.raises(cs.InputError, match="no times"):
        cs.fit_periods(store, ties=nx.path_graph(3))
    stray = posts[:2].assign(created_at=["1971-01-01", "2014-01-01"])
    with pytest.raises(cs.InputError, match="over 1,000 weeks"):
        cs.fit_periods(stray, by="week", areas=areas)


def test_compare_takes_objects(posts, areas, study):
    polygons = areas.frame[["area_id", "population", "geometry"]]
    options = {"regions": "all", "scopes": "all", "bootstrap": 0}
    [fit] = cs.compare(posts, areas=polygons, ties=study.to_networkx(), **options).fits.values()
    assert fit.n_users == 140


def test_homes_as_objects(posts, store, areas, study):
    expected = study.users.dropna(subset="area_id").set_index("user")["area_id"].to_dict()
    points = as_geodataframe(posts[["user_id", "longitude", "latitude"]].dropna())
    for given in store, points.rename(columns={"user_id": "user"}):
        homes = cs.geo.find_homes(given, "us-metros" if given is store else areas)
        assert (
            dict(zip(homes.users, homes.to_frame()["area_id"][homes.area], strict=True)) == expected
        )
    del expected[HUB]
    users = cs.study(store, areas=areas, homes=points, max_degree=50).users.dropna()
    assert users.set_index("user")["area_id"].to_dict() == expected
    assert set(users["home_source"]) == {"table"}


def test_exclusions_apply_to_profiles_and_to_listed_handles(areas):
    frame = pd.DataFrame({"user": ["Ann", "Bob", "Bot"], "text": "@ann @bob @bot"})
    options = {"areas": areas, "exclude_users": ["BOT"]}
    users = cs.study(frame.assign(user_location="Boston, MA"), profiles=True, **options).users
    assert users.set_index("handle")["home_source"].to_dict() == {
        "Ann": "profile",
        "Bob": "profile",
    }
    homes = dict.fromkeys(["ann", "bot", "Loner"], "14460")
    users = cs.study(
        frame, ties=cs.ingest.find_ties(cs.ingest.read(frame)), homes=homes, **options
    ).users
    assert users.set_index("user")["degree_all"].to_dict() == {"ann": 1, "bob": 1, "loner": 0}
