"""Second tables, long tables, subtotals and rates, on synthetic towns."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from contactscale import InputError
from contactscale.model.contact_scaling import ContactScaling
from contactscale.scaling import fit_scaling
from contactscale.scaling.power_law.saved import load_rate_scaling

RNG = np.random.default_rng(5)
TOWNS = pd.DataFrame(
    {
        "code": [f"{1001 + 37 * i:05}" for i in range(40)],
        "city": ["".join(RNG.choice(list("abdeiklmnorstu"), 8)).title() for _ in range(40)],
        "population": RNG.lognormal(12, 1, 40).round(),
    }
)
TOWNS["y"] = (TOWNS.population**1.2 * RNG.lognormal(0, 0.1, 40)).round()
TRUTH = stats.linregress(np.log(TOWNS.population), np.log(TOWNS.y))
OUTPUT, SIZES = TOWNS.drop(columns="population"), TOWNS.drop(columns="y")


def fit(table=OUTPUT, sizes=SIZES, **options):
    return fit_scaling(table, x_table=sizes, bootstrap=0, **options)


def numbered(table, label, seed):
    table = table.sample(frac=1, random_state=seed).reset_index(drop=True)
    return table.rename_axis(label).reset_index()


@pytest.mark.parametrize("label", ["", "Unnamed: 0", "index", "Rank", "No.", "OBJECTID", "X"])
@pytest.mark.parametrize("keys", [["code"], ["city"], ["code", "city"]])
def test_a_shuffled_or_renumbered_table_never_changes_the_result(tmp_path, label, keys):
    for seed, column in enumerate(["y", "population"]):
        table = numbered(TOWNS[[*keys, column]], label, seed + len(label))
        table.to_csv(tmp_path / f"{column}.csv", index=False)
    law = fit(tmp_path / "y.csv", tmp_path / "population.csv")
    assert (law.gamma, law.n_rows) == (approx(TRUTH.slope), 40)
    assert law.join["left"]["column"] == keys[0]


def test_row_numbers_are_joined_only_when_named():
    tables = [TOWNS[[column]].rename_axis("rank").reset_index() for column in ("y", "population")]
    with pytest.raises(InputError, match=r"Row numbers and ranks \('rank'\).*--key"):
        fit(*tables)
    assert fit(*tables, key="rank").gamma == approx(TRUTH.slope)


def test_ids_that_are_ranks_or_that_the_names_contradict():
    ranked = [t.sort_values(t.columns[-1], ascending=False) for t in (OUTPUT, SIZES)]
    ranked = [table.drop(columns="code").assign(id=range(1, 41)) for table in ranked]
    with pytest.raises(InputError, match="these are ranks"):
        fit(*(table.drop(columns="city") for table in ranked))
    with pytest.raises(InputError, match="two ways that disagree"):
        fit(*ranked)
    assert "city disagrees in" in fit(*ranked, key="id").warnings[0]


def test_a_few_names_or_states_that_differ_are_pointed_out():
    renamed = SIZES.assign(city=["Elsewhere", *SIZES.city[1:] + " County"])
    assert "city disagrees in 1 of 40" in fit(sizes=renamed).warnings[0]
    other_places = SIZES.assign(city=[f"Ward {i}" for i in range(40)])
    assert "city disagrees in 40 of 40" in fit(sizes=other_places).warnings[0]
    tables = OUTPUT.assign(state="OR"), SIZES.assign(state=["ME"] + ["OR"] * 39)
    assert "'OR' in the first and 'ME'" in fit(*tables, key="city").warnings[0]


def test_the_result_records_its_join():
    sizes = SIZES[2:].assign(code=SIZES.code.astype(int)).rename(columns={"code": "Geography"})
    law = fit(OUTPUT[:-1], sizes, key="code", x_key="geography")
    join = law.to_dict()["join"]
    assert (join["n_matched"], join["checked_against"]) == (37, ["city", "city"])
    assert join["left"]["left_over"] == ["01001", "01038"]
    assert (join["right"]["column"], join["right"]["n_left_over"]) == ("Geography", 1)
    assert "joined           code of the DataFrame with Geography" in law.summary()


def test_where_reaches_each_table_that_has_the_column():
    def long(table, column):
        other = table.assign(year=2019, **{column: table[column].to_numpy()[::-1]})
        return pd.concat([other, table.assign(year=2020)], ignore_index=True)

    output, sizes = long(OUTPUT, "y"), long(SIZES, "population")
    for tables in (output, sizes), (OUTPUT, sizes), (output, SIZES):
        assert fit(*tables, where={"Year": 2020.0}).gamma == approx(TRUTH.slope)
        with pytest.raises(InputError, match="give --where year=2020"):
            fit(*tables)
    law = fit(output, SIZES.assign(year=2010), where={"year": 2020})
    assert "so that does not filter it. It has 2010" in law.warnings[0]
    with pytest.raises(InputError, match="No table has a column 'yr'"):
        fit(output, sizes, where={"yr": 2020})


def test_subtotals_are_named_and_left_out_on_request(cli, tmp_path):
    blocks = []
    for land, towns in TOWNS.drop(columns="code").groupby(np.arange(40) // 8):
        total = {"city": [f"Land {land}"], **towns[["population", "y"]].sum()}
        blocks += [pd.DataFrame(total), towns]
    (table := pd.concat(blocks)).to_csv(path := tmp_path / "towns.csv", index=False)
    kept, dropped = (cli.json("scaling", path, *flag) for flag in ([], ["--drop-subtotals"]))
    assert kept["subtotals"] == dropped["subtotals"] == [f"Land {land}" for land in range(5)]
    assert "--drop-subtotals" in kept["warnings"][0]
    assert (kept["verdict"], dropped["verdict"]) == ("unreliable", "superlinear")
    assert (dropped["gamma"], dropped["left_out"]) == (approx(TRUTH.slope), {"subtotal": 5})
    output = table[["city", "y"]].sort_values("city")
    assert fit(output, table.drop(columns="y"), drop_subtotals=True).gamma == approx(TRUTH.slope)


RATES = SIZES.assign(y=TOWNS.y / TOWNS.population)


@pytest.mark.parametrize(
    ("eta", "conclusion", "verdict"),
    [
        (TRUTH.slope - 1, "rises with size", "superlinear"),
        (-0.2, "falls with size", "sublinear"),
        (0, "no change with size", "linear"),
    ],
)
def test_a_rate_is_tested_against_zero(eta, conclusion, verdict):
    rates = RATES.assign(y=RATES.y * RATES.population ** (eta + 1 - TRUTH.slope))
    law = fit(rates, None, per_head=True)
    total = fit(rates.assign(y=rates.y * rates.population), None)
    assert (law.eta, law.eta_se) == approx((eta, TRUTH.stderr))
    assert (law.delta_bic, *law.eta_interval) == approx((total.delta_bic, *total.eta_interval))
    assert (law.conclusion, law.verdict) == (conclusion, verdict)
    assert conclusion in law.summary()
    assert "linear" not in law.summary()


@pytest.mark.parametrize("model", ["lognormal", "gaussian"])
def test_a_rate_under_the_other_models(model):
    law = fit_scaling(RATES, model=model, per_head=True, bootstrap=39)
    assert (law.eta, law.verdict) == (approx(0.2, abs=0.05), "superlinear")
    assert np.ptp(law.table["fitted_linear"]) == 0


def test_a_rate_and_a_total_are_told_apart():
    assert "add --per-head" in fit(RATES, None).warnings[-1]
    assert "looks like a total" in fit(TOWNS, None, per_head=True).warnings[-1]
    with pytest.raises(InputError, match="a rate has none"):
        fit(RATES, None, per_head=True, model="person")


def test_the_models_take_a_rate_and_its_saved_result(tmp_path):
    (law := fit(RATES, None, per_head=True)).save(tmp_path)
    for source in law, load_rate_scaling(tmp_path), load_rate_scaling(tmp_path / "scaling.json"):
        scaling = ContactScaling.stated(source, default_rate=1, rate_per_r0=1)
        assert (scaling.eta, scaling.eta_interval) == (law.eta, law.eta_interval)
        assert scaling.verdict == "superlinear"
    assert "rises with size" in law.plot().get_title()
    fit(TOWNS, None).save(tmp_path)
    with pytest.raises(InputError, match="again with `scaling --per-head`"):
        load_rate_scaling(tmp_path)


def test_covid_transmission_rises_with_size(cli, real_data):
    path = real_data / "tables" / "covid_transmission_metros.csv"
    found = cli.json("scaling", path, "--y", "beta", "--per-head")
    assert (found["eta"], found["eta_se"]) == approx((0.1656, 0.0111), abs=5e-5)
    assert (found["per_head"], found["conclusion"]) == (True, "rises with size")
