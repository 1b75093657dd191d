"""``fit --table``, and the choice of an estimate from what it saves."""

import json

import pandas as pd
import pytest
from pytest import approx

import contactscale as cs
from tests.scaling.planted import log_log_slope, sampled

pytestmark = pytest.mark.usefixtures("blank_pdfs")

COLUMNS = {"population": "People", "users": "Accounts", "degree_internal": "Near"}
FLAGS = [word for pair in COLUMNS.items() for word in ("--column", "=".join(pair))]


@pytest.fixture(scope="module")
def metros():
    return cs.geo.load_areas("us-metros").frame.head(120)


@pytest.fixture(scope="module")
def table(metros, tmp_path_factory):
    frame = sampled(n=120).assign(users=lambda t: t.users + 0.25)
    frame.insert(0, "CBSA", metros.area_id.astype(int).to_numpy())
    path = tmp_path_factory.mktemp("table") / "contacts.csv"
    frame.rename(columns=COLUMNS).to_csv(path, sep=";", decimal=",", index=False)
    return path, frame


@pytest.fixture(scope="module")
def saved(cli, table):
    out = table[0].with_name("out")
    return out, cli.json("fit", "--table", table[0], *FLAGS, "--areas", "us-metros", "--out", out)


def test_a_table_gives_the_outputs_of_a_dump(table, saved, metros):
    out, printed = saved
    assert printed["gamma"] == approx(log_log_slope(table[1]))
    assert printed["scopes"]["all"]["gamma"] == approx(log_log_slope(table[1], "all"))
    assert printed["join"]["n_matched"] == 120
    assert printed["estimates"]["adjusted"]["spatial_se"] > 0
    names = {"fit.json", "areas.csv", "report.html", "fit.pdf", "fit.png"}
    names |= {"fit.tex", "methods.md", "references.bib"}
    assert {path.name for path in out.iterdir()} == {*names, ".contactscale-files"}
    assert pd.read_csv(out / "areas.csv").longitude.tolist() == approx(metros.longitude.tolist())
    assert 'id="figure-map"' in (out / "report.html").read_text(encoding="utf-8")
    assert cs.load_fit(out).to_dict()["recommended"] == printed["recommended"]


def test_python_gives_the_same_and_takes_missing_populations_from_the_areas(table, saved, metros):
    fit = cs.scaling.fit_table(table[0], columns=COLUMNS, areas="us-metros", bootstrap=0)
    assert fit.gamma == saved[1]["gamma"]
    bare = cs.scaling.fit_table(table[1].drop(columns="population"), areas="us-metros", bootstrap=0)
    assert bare.table.population.tolist() == metros.population.tolist()


def test_polygons_need_no_populations(cli, table, metros, tmp_path):
    metros[["area_id", "geometry"]].to_file(tmp_path / "shapes.gpkg")
    printed = cli.json("fit", "--table", table[0], *FLAGS, "--areas", tmp_path / "shapes.gpkg")
    assert printed["join"]["n_matched"] == 120


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--column population=NAME"),
        (FLAGS[:4], "give --scope all"),
        ([*FLAGS, "--column", "author_id=CBSA"], "degree_internal"),
        ([*FLAGS, "--column", "degree_all=Near"], "two roles"),
        ([*FLAGS, "--majority", "0.5"], "--majority does not apply to --table"),
        ([*FLAGS, "--area-id", "x"], "without --areas"),
        ([*FLAGS, "dump.jsonl"], "not both"),
    ],
)
def test_what_a_table_cannot_do_is_refused(cli, table, options, message):
    assert message in cli.error("fit", "--table", table[0], *options)


def test_a_model_takes_the_estimate_that_is_chosen(cli, saved):
    out, fit = saved
    assert cli.json("threshold", "--fit", out)["eta"] == fit["eta"]
    best = cli.json("threshold", "--fit", out, "--estimator", "recommended")
    assert (best["eta"], best["estimator"]) == (approx(fit["recommended"]["eta"]), "adjusted")
    chosen = cli.json("threshold", "--fit", out, "--estimator", "counts", "--scope", "all")
    assert chosen["eta"] + 1 == approx(fit["scopes"]["all"]["estimates"]["counts"]["gamma"])
    assert "without --fit" in cli.error("threshold", "--eta", "0.1", "--scope", "all")


def test_facebook_keeps_more_friends_nearby_and_has_no_more(cli, real_data, tmp_path):
    columns = "population=pop_est,users=user_est,degree_all=total connections"
    columns += ",degree_internal=total inter_cbsa connections"
    flags = [word for pair in columns.split(",") for word in ("--column", pair)]
    path = real_data / "tables" / "facebook_metros.csv"
    text = cli.text("fit", "--table", path, *flags, "--areas", "us-metros", "--out", tmp_path)
    assert "only keep more of their contacts nearby" in text
    assert "have more" not in text
    fit = json.loads((tmp_path / "fit.json").read_text())
    scopes = [fit["scopes"][scope] for scope in ("internal", "all")]
    assert [scope["gamma"] for scope in scopes] == approx([1.0818, 0.9822], abs=1e-4)
    adjusted = [scope["estimates"]["adjusted"] for scope in scopes]
    assert [estimate["gamma"] for estimate in adjusted] == approx([1.086, 0.997], abs=1e-3)
    assert [estimate["kappa"] for estimate in adjusted] == approx([0.78, 1.40], abs=0.01)
    assert fit["local_share_exponent"] == approx(1.086 - 0.997, abs=1e-3)
    assert fit["estimates"]["paper"]["morans_i"] == approx(0.57, abs=0.01)


def test_a_model_takes_the_exponent_of_a_rate(cli, tmp_path):
    table = sampled().assign(rate=lambda t: (t.degree_all + 1) / (t.users + 1))
    table.to_csv(path := tmp_path / "rates.csv", index=False)
    arguments = "scaling", path, "--x", "population", "--y", "rate", "--out", tmp_path / "out"
    law = cli.json(*arguments, "--per-head")
    for saved in tmp_path / "out", tmp_path / "out" / "scaling.json":
        found = cli.json("threshold", "--fit", saved)
        assert (found["eta"], found["eta_interval"]) == (law["eta"], law["eta_interval"])
    assert "one eta" in cli.error("threshold", "--fit", saved, "--scope", "all")
    cli.text(*arguments)
    assert "--per-head" in cli.error("threshold", "--fit", tmp_path / "out")


def test_subtotals_are_named_and_can_be_left_out(cli, tmp_path):
    towns = sampled(n=60).assign(name=[f"Town {i}" for i in range(60)], state=list("ABC") * 20)
    states = towns.drop(columns="name").groupby("state", as_index=False).sum()
    pd.concat([towns, states.assign(name=states.state)]).to_csv(path := tmp_path / "t.csv")
    assert "3 of 63 rows" in cli.json("fit", "--table", path)["warnings"][0]
    dropped = cli.json("fit", "--table", path, "--drop-subtotals")
    assert dropped["gamma"] == approx(log_log_slope(towns))


@pytest.mark.filterwarnings("ignore::contactscale.ContactScaleWarning")
def test_within_selects_by_the_tables_own_countries(cli, tmp_path):
    frame = sampled(n=60).assign(country=["FR", "DE", "IT"] * 20)
    frame.to_csv(path := tmp_path / "contacts.csv", index=False)
    printed = cli.json(
        "fit", "--table", path, "--within", "FR", "--within", "Italy", "--bootstrap", 0
    )
    assert printed["gamma"] == approx(log_log_slope(frame[frame.country != "DE"]))


def test_estimated_counts_with_decimal_commas_are_not_multiplied_in_silence(cli, tmp_path):
    frame = sampled(n=60)[["population", "users", "degree_internal"]].astype(int)
    frame["degree_internal"] *= 900 / frame["degree_internal"].max()
    frame = frame[frame["degree_internal"] >= 1]
    frame.to_csv(path := tmp_path / "t.csv", sep=";", decimal=",", float_format="%.3f", index=False)
    command = "fit", "--table", path, "--bootstrap", 0
    assert any("--decimal ," in warning for warning in cli.json(*command)["warnings"])
    assert not any("--decimal" in text for text in cli.json(*command, "--decimal", ",")["warnings"])
    table = cs.tables.read_table(path, decimal=",")
    assert table.numbers("degree_internal", whole=True).max() == approx(900)
