import inspect
import json

import pandas as pd
import pytest

import contactscale as cs
from contactscale.pipeline import stages
from tests.ingest.dumps import BOSTON, DENVER, lines, v1
from tests.released.hidden_keywords import HIDDEN

pytestmark = pytest.mark.usefixtures("blank_pdfs")


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    path = tmp_path_factory.mktemp("dump") / "synthetic.jsonl.gz"
    areas = cs.geo.load_areas(min_population=2e6)
    return cs.datasets.synthetic_dump(path, areas=areas, users=1500, rng=3)


@pytest.mark.parametrize(("gamma", "verdict"), [(1.15, "superlinear"), (1.0, "linear")])
def test_the_demo_recovers_what_it_plants(cli, gamma, verdict):
    found = cli.json("demo", "--gamma", gamma)
    assert (found["planted_gamma"], found["synthetic"], found["verdict"]) == (gamma, True, verdict)
    for estimate in found["estimates"].values():
        assert abs(estimate["gamma"] - gamma) < 2.5 * estimate["gamma_se"]
        # `adjusted` pays for a second coefficient.
        assert 2.5 * estimate["gamma_se"] < (0.05 if estimate["kappa"] is not None else 0.04)


def test_a_fit_equals_the_truth_and_its_files_hold_nothing_personal(cli, dump, tmp_path):
    found = cli.json("fit", dump.paths[0], "--min-population", 2e6, "--out", tmp_path)
    assert (found["n_ties"], found["n_users"]) == (dump.n_ties, dump.n_users)
    assert found["funnel"]["records read"] == dump.posts + dump.notices
    assert found["funnel"]["distinct posts"] == dump.posts - dump.duplicates
    columns = ["population", "users", "degree_internal", "degree_all"]
    table = pd.read_csv(tmp_path / "areas.csv")
    assert table[columns].to_numpy().tolist() == dump.table[columns].to_numpy().tolist()
    saved = json.loads((tmp_path / "fit.json").read_text())
    assert saved["command"].startswith("contactscale fit ")
    assert saved["inputs"] == [str(dump.paths[0])]
    assert cli.json("threshold", "--fit", tmp_path)["eta"] == found["eta"]
    written = "".join(path.read_text(errors="replace") for path in tmp_path.iterdir())
    assert not any(str(user) in written for user in dump.homes["user"].nlargest(300))


def test_a_store_gives_the_same_fit(cli, dump, tmp_path):
    counts = cli.json("ingest", dump.paths[0], "--store", tmp_path)
    assert (counts["posts"], counts["authors"]) == (dump.posts, dump.authors)
    assert cli.json("inspect", tmp_path)["supports_fit"]
    direct = cs.fit(dump.paths[0], areas=dump.areas, scope="all")
    assert (
        cs.fit(cs.ingest.open_store(tmp_path), areas=dump.areas, scope="all").gamma == direct.gamma
    )
    assert "scope='all'" in direct.provenance["command"]


def test_compare_equals_single_fits(cli, dump, tmp_path):
    store = cs.ingest.read(dump.paths[0])
    table = cs.compare(store, regions=["US", "Europe"])
    for areas in ("us-metros", "world-basins"):
        single = cs.fit(store, areas=areas, within="US", scope="all")
        assert table.fits[areas, "US", "all"].gamma == pytest.approx(single.gamma)
        assert (areas, "Europe", "all") in table.failures
    cli.text("compare", store.path, "--areas", "us-metros", "--region", "US", "--out", tmp_path)
    assert len(pd.read_csv(tmp_path / "comparison.csv")) == 2


def test_the_recorded_call_leaves_out_defaults_and_how_it_ran(dump):
    path = str(dump.paths[0])
    fit = cs.fit(path, bootstrap=0, min_population=2e6, majority=0.5, places=True, workers=1)
    assert fit.provenance["command"] == (
        f"contactscale.fit({path!r}, bootstrap=0, min_population=2000000.0, places=True)"
    )


@pytest.mark.parametrize("function", [cs.fit, cs.compare])
def test_a_misspelt_keyword_gets_the_nearest_name(function):
    with pytest.raises(cs.InputError, match=r"'min_mention'\. Did you mean min_mentions"):
        function("dump", min_mention=2)


@pytest.mark.parametrize("function", [cs.fit, cs.compare])
def test_each_keyword_is_forwarded_under_its_own_name(function, monkeypatch):
    """The options are regrouped by stage, so one could be lost unnoticed."""

    class Forwarded(Exception):
        pass

    def intercept(inputs, area_sources, options):
        raise Forwarded({**options.keywords(), **vars(options.execution)})

    monkeypatch.setattr(f"{function.__module__}.build_area_tables", intercept)
    for kind in (stages.PipelineOptions, stages.ExecutionOptions):
        monkeypatch.setattr(kind, "__post_init__", lambda self: None)
    shared = list(inspect.signature(function).parameters)
    given = {name: name for name in shared[shared.index("out") + 1 :]}
    assert given.keys() >= HIDDEN[function.__name__].keys()
    with pytest.raises(Forwarded) as forwarded:
        function("dump", **given)
    assert forwarded.value.args == (given,)


PARIS = (2.35, 48.86)
TIED = [v1(1, 1, [2], BOSTON), v1(2, 2, [1], BOSTON)]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (None, [], "does not exist"),
        (b"", [], "found no records"),
        (b"Dear reader,\n\nthis is a letter.\n", [], "no known format"),
        (lines([{"delete": {}}]), [], "1 delete notice"),
        (b"text,lat,lon\nhi,1,2\n", [], "--column"),
        (b"user,text,lat,lon\na,hi,1,2\n", ["--column", "latitude=y"], "'y'|\"y\""),
        (lines([v1(1, 1, [2]), v1(2, 2, [1])]), [], "No user has a post with usable coordinates"),
        (lines([v1(1, 1, [2], BOSTON), v1(2, 2, [], DENVER)]), [], "Short captures"),
        (lines([v1(1, 1, [2], PARIS), v1(2, 2, [1], PARIS)]), [], "world-basins"),
        (lines(TIED), [], "at least three usable areas"),
        (lines(TIED), ["--start", "2015-01-01"], "run from 2014-06-01"),
        (lines(TIED), ["--start", "1/2/2015"], "like 2014-08-31"),
        (lines(TIED), ["--min-mentions", "2"], "lower --min-mentions"),
        (lines(TIED), ["--ties", "nowhere.csv"], "nowhere.csv does not exist"),
        (lines(TIED), ["--memory", "lots"], "such as 4GB"),
        (lines(TIED), ["--column", "latitude"], "latitude=y"),
        (None, ["--bootstrap", "10"], "from 39 to"),  # refused before the dump is looked for
        (lines(TIED), ["--scope", "some"], "internal, all"),
        (lines(TIED), ["--out", __file__], "is a file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(cli, tmp_path, content, options, message):
    if content is not None:
        (tmp_path / "dump").write_bytes(content)
    said = cli.error("fit", tmp_path / "dump", *options)
    assert any(words in said for words in message.split("|")), said


def test_geotext(cli, real_data):
    found = cli.json("fit", real_data / "geotext" / "tweets.csv.gz")
    assert (found["n_ties"], found["n_users"], found["n_areas"]) == (380, 3592, 47)
    assert (found["gamma"], found["gamma_se"]) == pytest.approx((0.7460, 0.0892), abs=5e-5)
    assert found["estimates"]["counts"]["gamma"] == pytest.approx(1.293, abs=5e-4)
    assert found["verdict"] == "unreliable"
    assert any("cannot be trusted" in warning for warning in found["warnings"])


def test_brightkite(real_data):
    folder = real_data / "brightkite"
    fit = cs.fit(folder / "locations.csv.gz", ties=folder / "ties.csv.gz")
    assert (fit.n_ties, fit.n_users) == (214_078, 28_644)
    for scope, total, n_areas, paper, counts in (
        ("internal", 85_836, 273, (1.3731, 0.0422), 1.485),
        ("all", 232_989, 374, (1.1917, 0.0322), 1.0505),  # as statsmodels gives it
    ):
        found = fit.refit(scope=scope)
        assert (found.table[f"degree_{scope}"].sum(), found.n_areas) == (total, n_areas)
        assert (found.gamma, found.gamma_se) == pytest.approx(paper, abs=5e-5)
        assert found.estimates["counts"].gamma == pytest.approx(counts, abs=5e-4)


def test_options_for_the_ties_apply_beside_a_store(dump, tmp_path):
    store = cs.ingest.read(dump.paths[0], store=tmp_path / "store")
    dump.ties.set_axis(["x", "y"], axis=1).assign(z=1).to_csv(tmp_path / "ties.csv", index=False)
    options = {"ties": tmp_path / "ties.csv", "columns": {"source": "y", "target": "x"}}
    for given in (store, store.path):
        fit = cs.fit(given, areas=dump.areas, encoding="cp1252", memory="1GB", **options)
        assert fit.table["degree_all"].tolist() == dump.table["degree_all"].tolist()
    with pytest.raises(cs.InputError, match="already read"):
        cs.fit(store, columns={"latitude": "y"})


def test_a_population_table_is_used_by_compare_and_never_overwritten(cli, dump, tmp_path):
    table = cs.geo.load_areas().to_frame()[["area_id", "population"]]
    table.assign(population=table["population"] * 3).to_csv(tmp_path / "areas.csv", index=False)
    options = {"areas": "us-metros", "population": tmp_path / "areas.csv"}
    [fit] = cs.compare(dump.paths, regions="all", scopes="all", **options).fits.values()
    assert fit.table["population"].sum() == 3 * table["population"].sum()
    said = cli.error("fit", *dump.paths, "--population", options["population"], "--out", tmp_path)
    assert "would replace an input" in said
