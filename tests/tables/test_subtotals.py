"""Planted subtotals are found, and tables without any raise no alarm. All are synthetic."""

import numpy as np
import pandas as pd
import pytest

from contactscale.scaling import fit_scaling
from contactscale.tables.subtotals import find_subtotals


def nested(seed, median=2e5):
    """Countries above their regions above their towns. Some have only one part."""
    rng, rows = np.random.default_rng(seed), []
    for c in range(1, 6):
        regions = []
        for r in range(1, rng.integers(2, 6)):
            x = np.ceil(rng.lognormal(np.log(median), 1, rng.integers(1, 12)))
            y = (x**1.15 * rng.lognormal(0, 0.2, len(x)) / 100).round()
            towns = [(c, r, t, *pair) for t, pair in enumerate(zip(x, y, strict=True), 1)]
            regions += [(c, r, 0, x.sum(), y.sum()), *towns]
        rows += [(c, 0, 0, *np.sum([row[3:] for row in regions if row[2]], axis=0)), *regions]
    rows.insert(0, (0, 0, 0, *np.sum([row[3:] for row in rows if row[2]], axis=0)))
    return pd.DataFrame(rows, columns=["c", "r", "t", "x", "y"])


def found(table, *labels, rate=False):
    quantity = table.y / table.x if rate else table.y
    return list(find_subtotals(table.x, table[list(labels)].astype(str), quantity))


def planted(table):
    return np.flatnonzero(table.t == 0).tolist()


CODES = {
    "prefix": lambda c, r, t: f"Q{'_ABCDE'[c]}{r or ''}{f'{t:02}' if t else ''}",
    "filled": lambda c, r, t: f"{c:02}{r}{t:02}",
    "zeros lost": lambda c, r, t: f"{3 * c}{r}{t:02}",
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("style", CODES)
def test_nested_codes_in_any_order(style, seed):
    table = nested(seed).sample(frac=1, random_state=seed)
    table["code"] = list(map(CODES[style], table.c, table.r, table.t))
    assert found(table, "code") == found(table, "code", rate=True) == planted(table)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("step", [1, -1])
def test_subtotals_above_or_below_their_parts_with_no_codes(step, seed):
    table = nested(seed)[::step]
    assert found(table) == found(table, rate=True) == planted(table)


def test_figures_rounded_to_thousands():
    table = nested(1)
    assert found(table.assign(x=table.x.round(-3))) == planted(table)


def test_a_parent_counts_though_a_part_is_missing():
    table = nested(2).query("c > 0")
    table = table.drop(table.query("t == 3").index[0])
    table["code"] = list(map(CODES["prefix"], table.c, table.r, table.t))
    assert found(table, "code") == planted(table)


def test_groups_in_any_order():
    table = nested(3).query("c > 0 and (t > 0 or r == 0)").sample(frac=1, random_state=0)
    # A country of one town cannot be told from that town.
    assert sorted(table.x.iloc[found(table, "c")]) == sorted(table.x[table.t == 0])
    names = [
        f"Land {c}" if t == 0 else f"Town {c}{r}{t}" for c, r, t in table[["c", "r", "t"]].values
    ]
    table = table.assign(name=names, parent=("Land " + table.c.astype(str)).where(table.t > 0, ""))
    assert found(table, "name", "parent") == planted(table)


def test_a_row_named_as_a_total():
    table = nested(1).query("t > 0")[:6].assign(name=[*"ABCDE", "Total, rural"])
    assert found(table, "name") == [5]


@pytest.mark.parametrize(("n", "median", "digits"), [(12, 3e4, -4), (300, 2e5, -3), (3000, 300, 0)])
def test_ordinary_tables_raise_no_alarm(n, median, digits):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        x = rng.lognormal(np.log(median), 1.2, n).round(digits)
        table = pd.DataFrame({"x": x, "y": rng.poisson(x / median), "code": np.arange(n) + 1})
        table["state"] = rng.integers(n // 3, size=n)
        assert found(table, "code", "state") == found(table.sort_values("x"), "code") == []


@pytest.mark.parametrize(
    "x",
    [np.arange(1, 200) * 100.0, 1e3 * 2 ** np.arange(14), np.geomspace(1e4, 1e7, 200), [5e3] * 50],
)
def test_made_up_series_raise_no_alarm(x):
    assert found(pd.DataFrame({"x": x, "y": np.multiply(x, 2)})) == []


def test_real_city_tables_raise_no_alarm(real_data):
    cities = pd.read_csv(real_data / "scaling" / "cities.csv")
    for _, table in cities.groupby("dataset"):
        assert not fit_scaling(table.assign(dataset=table.population + 7), bootstrap=0).subtotals
    assert not fit_scaling(
        real_data / "tables" / "iwiw_towns.csv", y="users", bootstrap=0
    ).subtotals
