"""Tables as users give them, and fits as they are stored."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from contactscale import InputError
from contactscale.scaling import fit_table, load_fit
from tests.scaling.planted import countries, planted

PROVENANCE = {
    "inputs": ["dump.jsonl"],
    "options": {"min_users": 1, "since": None},
    "command": "contactscale fit dump.jsonl",
    "n_ties": 12,
    "areas": {"name": "us-metros"},
}


@pytest.fixture(scope="module")
def fit():
    table = countries().assign(longitude=1.5, latitude=np.nan, handle="@someone")
    table.loc[0, ["name", "population"]] = "=1+1", np.nan
    return fit_table(table, provenance=PROVENANCE, warnings=["Earlier."], areas=object())


def test_a_loaded_fit_is_whole(fit, tmp_path):
    fit.save(tmp_path)
    assert "'=1+1" in (tmp_path / "areas.csv").read_text()
    assert fit_table(tmp_path / "areas.csv").gamma == approx(fit.gamma)
    (tmp_path / "areas.csv").unlink()
    for path in (tmp_path, tmp_path / "fit.json"):
        loaded = load_fit(path)
        assert loaded.to_dict() == fit.to_dict()
        assert loaded.summary() == fit.summary()
        assert (loaded.provenance, loaded.areas) == (PROVENANCE, None)
        pd.testing.assert_frame_equal(loaded.table, fit.table)
    assert loaded.refit().to_dict() == fit.to_dict()
    text = (tmp_path / "fit.json").read_text()
    stored = json.loads(text, parse_constant=pytest.fail)
    assert (stored["format_version"], stored["inputs"]) == (3, ["dump.jsonl"])
    assert "someone" not in text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.update(format_version=4), "Upgrade"),
        (lambda c: c.pop("estimates"), "damaged.*estimates"),
        (lambda c: c.pop("table"), "damaged.*table"),
        (lambda c: c["table"].pop("users"), "damaged.*users"),
        (lambda c: c.update(verdict="fine"), "damaged"),
        (lambda c: c.update(eta=0.12), "its eta is not that of its estimates"),
        (lambda c: c["estimates"]["paper"].update(gamma="high"), "damaged.*gamma"),
        (lambda c: c["estimates"]["paper"].update(gamma=None), "damaged"),
    ],
)
def test_a_damaged_fit_is_refused(fit, tmp_path, change, message):
    with pytest.raises(InputError, match="no fit at"):
        load_fit(tmp_path)
    fit.save(tmp_path)
    content = json.loads((tmp_path / "fit.json").read_text())
    change(content)
    (tmp_path / "fit.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        load_fit(tmp_path)


def test_refit_keeps_the_inputs_and_does_not_claim_the_old_command(fit):
    again = fit.refit(min_users=100)
    assert again.n_areas == ((fit.table.users >= 100) & fit.table.population.notna()).sum()
    assert (again.n_users, again.n_ties, again.areas) == (fit.n_users, 12, fit.areas)
    assert again.warnings[0] == "Earlier."
    assert "lack of a population" in again.warnings[1]
    assert again.provenance["options"]["min_users"] == 100
    assert "command" not in again.provenance
    with pytest.raises(InputError, match=r"no argument 'cutoff'\. It has scope"):
        fit.refit(cutoff=3)
    with pytest.raises(InputError, match="Did you mean min_users"):
        fit.refit(min_user=3)


def test_refit_keeps_omitted_options_and_none_drops_the_fixed_effects():
    pooled = fit_table(countries(), levels="country", min_users=2, bootstrap=0, rng=7)
    again = pooled.refit(scope="all")
    assert (again.scope, again.levels, again.min_users, again.seed) == ("all", "country", 2, 7)
    assert pooled.refit(levels=None).levels is None


def test_a_spreadsheet_with_other_column_names_gives_the_same_fit(tmp_path):
    table = planted()
    own = table[["name", "population", "users", "degree_all"]]
    text = own.set_axis(["City", "POP", "Users", "Degree all"], axis=1).to_csv(sep=";", index=False)
    (tmp_path / "own.csv").write_text(f"Contacts by city\n\n{text}", encoding="utf-16")
    found = fit_table(tmp_path / "own.csv", scope="all")
    assert (
        found.estimates["counts"].gamma == fit_table(table, scope="all").estimates["counts"].gamma
    )
    assert found.table.name[3] == "Area 3"


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("users", -1, "negative or infinite users for Area 3"),
        ("users", 0, "but no users for Area 3"),
        ("degree_internal", np.nan, "blank.*degree_internal for Area 3"),
        ("population", -5, "negative or infinite population for Area 3"),
        ("area_id", "0004", "lists area 0004 more than once"),
    ],
)
def test_a_bad_cell_is_named(column, value, message):
    table = planted()
    table[column] = table[column].where(table.index != 3, value)
    with pytest.raises(InputError, match=message):
        fit_table(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scope": "both"}, "give one of internal, all"),
        ({"estimator": "ols"}, "give one of paper, counts"),
        ({"min_users": 0}, "at least 1"),
        ({"bootstrap": 10}, "from 39"),
        ({"levels": "country"}, "no country column"),
        ({"min_users": 10**6}, "200 with users.*0 past the cut-offs.*lower --min-users"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_table(planted(), **options)


def test_degrees_that_look_wrong_get_a_warning():
    table = planted()
    assert (
        "twice" in fit_table(table.assign(degree_internal=table.degree_internal // 2)).warnings[0]
    )
    assert "raw counts" in fit_table(table.assign(degree_internal=2.5)).warnings[0]


def test_an_estimator_that_cannot_be_had_says_why(tmp_path):
    table = planted(n=8).assign(degree_internal=[0, 0, 0, 0, 0, 2, 0, 8])
    with pytest.raises(InputError, match=r"three usable areas.*2 of those with.*--scope all"):
        fit_table(table)
    fit_table(table, estimator="counts").save(tmp_path)
    fit = load_fit(tmp_path)
    assert fit.verdict == "unreliable"
    assert fit.to_dict()["estimates"]["paper"]["gamma"] is None
    assert "none: it needs at least three areas with ties" in fit.summary(details=True)
    with pytest.raises(InputError, match="two different populations"):
        fit_table(planted().assign(population=1000))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 1000, 1001, 50_000, 2 * 10**7]),
            st.sampled_from([1, 2, 30, 10**6]),
            st.sampled_from([0, 0, 2, 4, 100, 10**8]),
            st.sampled_from(["US", "FR", None]),
        ),
        min_size=3,
        max_size=14,
    ),
    st.sampled_from(["paper", "counts"]),
    st.sampled_from([None, "country"]),
)
def test_any_table_gives_a_finite_fit_or_a_message(rows, estimator, levels):
    table = pd.DataFrame(rows, columns=["population", "users", "degree_internal", "country"])
    try:
        fit = fit_table(table, estimator=estimator, levels=levels, bootstrap=39)
    except InputError as error:
        assert "Cannot estimate gamma" in str(error)
    else:
        assert np.isfinite([fit.gamma, fit.gamma_se, *fit.eta_interval]).all()
        assert "nan" not in fit.summary()


def test_a_fit_imports_statsmodels_and_no_other_slow_library():
    code = (
        "import sys; from tests.scaling.planted import planted; import contactscale as cs;"
        "cs.scaling.fit_table(planted());"
        "print({'statsmodels', 'matplotlib', 'geopandas'} & set(sys.modules))"
    )
    root = __file__.rsplit("tests", 1)[0]
    imported = subprocess.check_output([sys.executable, "-c", code], cwd=root)
    assert imported.strip() == b"{'statsmodels'}"
