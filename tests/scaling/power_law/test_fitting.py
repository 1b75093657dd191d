"""The general scaling models, against densities from scipy.stats and published exponents."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from contactscale import InputError
from contactscale.scaling import fit_scaling

X = np.geomspace(1e4, 1e7, 300)


def drawn(model, gamma, delta=2.0, seed=1):
    rng, mean = np.random.default_rng(seed), 100 * (X / 1e4) ** gamma
    if model == "person":
        y = rng.poisson(mean)
    else:
        y = density(model, mean, 400 * (mean / 100) ** delta).rvs(random_state=rng)
    return pd.DataFrame({"name": [f"Town {i}" for i in range(len(X))], "population": X, "y": y})


def density(model, mean, variance):
    if model == "gaussian":
        return stats.norm(mean, np.sqrt(variance))
    spread = np.log1p(variance / mean**2)
    return stats.lognorm(np.sqrt(spread), scale=mean * np.exp(-spread / 2))


def best_likelihood(model, x, y, gamma, deltas):
    """The plain likelihood's maximum at a fixed gamma."""
    shape = x**gamma * y.sum() / (x**gamma).sum()

    def loss(point):
        mean = np.exp(point[0]) * shape
        variance = np.exp(point[1]) * y.mean() ** 2 * (mean / y.mean()) ** point[2]
        return -density(model, mean, variance).logpdf(y).sum()

    bounds = [(-3, 3), (-12, 5), deltas]
    return -optimize.minimize(loss, [0, -2, np.mean(deltas)], bounds=bounds, method="SLSQP").fun


@pytest.mark.parametrize(
    ("model", "delta", "deltas"),
    [
        ("lognormal", 2, (2, 2)),
        ("lognormal", 1.5, (1, 3)),
        ("gaussian", 1, (1, 1)),
        ("gaussian", 1.6, (1, 2)),
    ],
)
def test_planted_laws_are_recovered_with_the_right_likelihood(model, delta, deltas):
    table, free = drawn(model, 1.1, delta), deltas[0] < deltas[1]
    law = fit_scaling(table, model=model, free_delta=free, bootstrap=39)
    assert abs(law.gamma - 1.1) < 3 * law.gamma_se < 0.03
    assert law.delta == approx(delta, abs=0.1)
    assert (law.conclusion, law.warnings) == ("superlinear", ())
    assert law.table.fitted.to_numpy() == approx(law.prefactor * X**law.gamma)
    for gamma, likelihood, bic, k in (
        (law.gamma, law.log_likelihood, law.bic, 3 + free),
        (1, law.linear_log_likelihood, law.linear_bic, 2 + free),
    ):
        truth = best_likelihood(model, X, table.y.to_numpy(), gamma, deltas)
        assert likelihood == approx(truth, abs=0.01)
        assert bic == approx(k * np.log(300) - 2 * likelihood)


def test_the_person_model_is_multinomial():
    table = drawn("person", 0.9)
    law, total = fit_scaling(table, model="person"), table.y.sum()

    def likelihood(gamma):
        return stats.multinomial.logpmf(table.y.to_numpy(), total, X**gamma / (X**gamma).sum())

    assert (law.gamma, law.conclusion) == (approx(0.9, abs=0.002), "sublinear")
    assert law.log_likelihood == approx(likelihood(law.gamma))
    assert law.log_likelihood > max(likelihood(law.gamma + step) for step in (-1e-4, 1e-4))
    assert law.delta_bic == approx(2 * (likelihood(law.gamma) - likelihood(1)) - np.log(total))
    assert law.goodness.p_value > 0.05


def test_ols_is_the_usual_regression():
    table = drawn("lognormal", 1.1)
    law, truth = fit_scaling(table), stats.linregress(np.log(X), np.log(table.y))
    assert (law.gamma, law.gamma_se) == approx((truth.slope, truth.stderr))
    assert law.bootstrap_interval == approx(law.gamma_interval, abs=0.005)


@pytest.mark.parametrize("model", ["ols", "lognormal", "gaussian", "person"])
def test_linear_data_is_linear_also_when_exact(model):
    free = model in ("lognormal", "gaussian")
    for table in (drawn("person" if model == "person" else "lognormal", 1), {"x": X, "y": 3 * X}):
        law = fit_scaling(pd.DataFrame(table), model=model, free_delta=free, bootstrap=39)
        assert (law.gamma, law.conclusion) == (approx(1, abs=0.02), "linear")


def test_a_wrong_model_is_rejected_and_its_bic_alone_decides_nothing():
    law = fit_scaling(drawn("lognormal", 1.0, seed=2), model="person")
    assert law.delta_bic > 100
    assert (law.conclusion, law.goodness.p_value < 0.001) == ("inconclusive", True)
    assert any("do not scatter as the person model" in warning for warning in law.warnings)


def test_goodness_of_fit_rarely_rejects_the_true_model():
    laws = [fit_scaling(drawn("lognormal", 1.1, seed=seed), bootstrap=0) for seed in range(40)]
    assert sum(law.goodness.p_value < 0.05 for law in laws) <= 4


@pytest.mark.parametrize(
    ("model", "more"),
    [("ols", {"zero y": 1, "negative y": 1}), ("person", {"negative y": 1}), ("gaussian", {})],
)
def test_rows_that_a_model_cannot_use_are_counted_and_named(model, more):
    table = drawn("person", 1.1).astype({"y": float})
    table.loc[:2, "y"] = [0, -4, np.nan]
    table.loc[3:4, "population"] = [0, np.nan]
    law = fit_scaling(table, model=model, bootstrap=0)
    assert law.to_dict()["left_out"] == {
        "missing y": 1,
        "missing x": 1,
        "x not positive": 1,
        **more,
    }
    assert law.n_rows == 297 - len(more)
    for name in law.table.name[law.table.left_out.notna()]:
        assert any(repr(name) in warning for warning in law.warnings)


def test_two_tables_are_joined_by_key_and_not_by_position():
    table = drawn("lognormal", 1.1)
    sizes = table[["name", "population"]][:0:-1]
    law = fit_scaling(table[["name", "y"]][:-1], x_table=sizes, bootstrap=0)
    assert law.gamma == approx(fit_scaling(table[1:-1], bootstrap=0).gamma)
    assert "Town 299" in law.warnings[0]
    assert "Town 0" in law.warnings[1]
    with pytest.raises(InputError, match="repeats Town"):
        fit_scaling(table, x_table=pd.concat([sizes, sizes]))
    with pytest.raises(InputError, match="share no value"):
        fit_scaling(table, x_table=sizes.assign(name="Old " + sizes.name))


def test_a_join_survives_lost_leading_zeros():
    table = drawn("lognormal", 1.1).assign(name=range(300))
    padded = table[["name", "y"]].assign(name=table.name.map("{:03}".format))
    law = fit_scaling(padded, x_table=table[["name", "population"]], bootstrap=0)
    assert law.table.x.tolist() == approx(X)


def test_rows_that_are_not_one_a_place_are_pointed_out():
    def said(table):
        return " ".join(fit_scaling(table, bootstrap=0).warnings)

    table = drawn("lognormal", 1.1)
    total = pd.DataFrame({"name": ["Nation"], "population": X.sum(), "y": table.y.sum()})
    assert said(table) == said(table.assign(name=table.name.mask(table.index < 160, "Salem"))) == ""
    assert "600 rows name only 300 places" in said(pd.concat([table, table], ignore_index=True))
    assert "'Nation' has as much population" in said(pd.concat([table[:9], total, table[9:]]))
    assert "'Nation' is a total of the others" in said(pd.concat([table, total]))
    assert "as logarithms would" in said(np.log(table[["population", "y"]]))


def test_the_command_never_replaces_its_table(cli, tmp_path):
    (path := tmp_path / "scaling.csv").write_text(text := drawn("lognormal", 1.1).to_csv())
    assert "would replace an input" in cli.error("scaling", path, "--out", tmp_path)
    assert path.read_text() == text


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    path = tmp_path_factory.mktemp("laws") / "towns.csv"
    both = [drawn("lognormal", gamma).assign(year=year) for gamma, year in ((1.2, 1), (0.8, 2))]
    pd.concat(both).assign(loss=-1, one=1).rename(columns={"y": "$ a_b $^"}).to_csv(
        path, index=False
    )
    return path


def test_the_command_saves_its_result(cli, towns, tmp_path):
    found = cli.json("scaling", towns, "--y", "$ a_b $^", "--where", "year=2", "--out", tmp_path)
    assert (found["gamma"], found["n_rows"]) == (approx(0.8, abs=0.02), 300)
    assert json.loads((tmp_path / "scaling.json").read_text())["gamma_se"] == found["gamma_se"]
    assert {p.suffix for p in tmp_path.glob("scaling.*")} == {
        ".json",
        ".csv",
        ".png",
        ".svg",
        ".pdf",
    }
    assert "Conclusion: superlinear" in cli.text("scaling", towns, "--y", "3", "--where", "year=1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Name it with --y"),
        ("--y name", "is not a number"),
        ("--y population", "--x-table"),
        ("--y loss", "0 of 600 rows are usable"),
        ("--y loss --model gaussian", "positive at 0 values"),
        ("--y year --x one", "two or more values"),
        ("--y year --model poisson", "give one of ols"),
        ("--y year --free-delta", "no delta to free"),
        ("--y year --key name", "--x-table"),
        ("--y year --where year", "COL=VALUE"),
        ("--y year --where year=3", "one of 1, 2"),
    ],
)
def test_the_command_explains_bad_input(cli, towns, arguments, message):
    assert message in cli.error("scaling", towns, *arguments.split())


def test_published_exponents_or_a_higher_likelihood(real_data):
    cities = pd.read_csv(real_data / "scaling" / "cities.csv")
    published = pd.read_csv(real_data / "scaling" / "published_exponents.csv")
    missed = []
    for row in published.itertuples():
        table = cities[cities.dataset == row.dataset]
        model = row.model.split("_")[0]
        law = fit_scaling(table, model=model, free_delta="free" in row.model, bootstrap=0)
        assert law.n_rows == row.n
        if abs(law.gamma - row.beta) > 0.001:
            missed.append((row.dataset, row.model))
            x, y = table.population.to_numpy(float), table.y.to_numpy()
            ours, theirs = (best_likelihood(model, x, y, g, (1, 3)) for g in (law.gamma, row.beta))
            assert law.log_likelihood == approx(ours, abs=1e-3)
            assert ours > theirs + 0.02
    assert missed == [("eurostat_cinema_attendance", "lognormal_free_delta")]


def test_the_wage_tables_as_the_agency_saves_them(cli, real_data):
    wages, people = (real_data / "scaling" / name for name in ("wages.csv", "population.csv"))
    found = cli.json("scaling", wages, "--y", "2015", "--x-table", people, "--x", "2015")
    assert (round(found["gamma"], 3), found["n_rows"]) == (1.110, 382)
