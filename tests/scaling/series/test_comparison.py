import json
import shutil
import subprocess

import pandas as pd
import pytest
from pytest import approx

from contactscale import InputError
from contactscale.scaling import compare_tables, fit_countries
from tests.scaling.planted import countries, log_log_slope, planted

HOSTILE = "[R&D] 100% $x_1$ #2 {a} \\input ~^ <é>\n\n"


@pytest.fixture(scope="module")
def comparison():
    tables = {"=metros": countries(), HOSTILE: countries(1.0).query("country != 'FR'")}
    regions = ["all", "united states", "europe"]
    return compare_tables(tables, regions=regions, bootstrap=0, provenance={"inputs": ["a"]})


def test_every_combination_has_a_row_with_its_own_fit_or_a_reason(comparison):
    frame, table = comparison.to_frame(), countries()
    assert len(frame) == 12
    assert frame.scope[:4].tolist() == ["internal", "all"] * 2
    parts = [table, table[table.country == "US"], table[table.country == "FR"]]
    truth = [log_log_slope(part, scope) for part in parts for scope in ("internal", "all")]
    assert frame.paper_gamma[:6].tolist() == approx(truth)
    assert list(comparison.failures) == [(HOSTILE, "europe", s) for s in ("internal", "all")]
    assert frame.notes.iloc[-1] == "None of the areas is in this region."
    assert comparison.to_dict()["rows"][-1]["gamma"] is None
    assert len(comparison.warnings) == 1


def test_saved_tables_keep_text_as_text(comparison, tmp_path):
    comparison.save(tmp_path)
    assert pd.read_csv(tmp_path / "comparison.csv").areas[0] == "'=metros"
    assert json.loads((tmp_path / "comparison.json").read_text())["inputs"] == ["a"]
    latex = (tmp_path / "comparison.tex").read_text()
    assert r"{[}R\&D{]} 100\% \$x\_1\$ \#2 \{a\} \textbackslash{}input" in latex
    rows = [line for line in latex.splitlines() if line.endswith(r"\\")]
    assert [row.count(" & ") for row in rows] == [9] * 11 + [0]  # two rows without a fit, in a note


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(comparison, tmp_path):
    page = f"\\documentclass{{article}}\\begin{{document}}{comparison.to_latex()}\\end{{document}}"
    (tmp_path / "page.tex").write_text(page, encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=tmp_path, input=b"")
    assert done.returncode == 0


def test_fits_by_country_and_pooled():
    table = countries(1.1)
    found = fit_countries(table, bootstrap=0)
    assert [region for _, region, _ in found.rows] == ["pooled", "US", "FR", "NA"]
    assert found.fits["areas", "pooled", "internal"].gamma == approx(1.1, abs=0.02)
    namibia = log_log_slope(table[table.country == "NA"])
    assert found.fits["areas", "NA", "internal"].gamma == approx(namibia)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (planted(), {"by_country": True}, "no country column"),
        (countries(), {"regions": "Eurpe"}, "no country or region"),
        (countries(), {"regions": "Japan"}, "No row of the comparison has a fit"),
        (countries(), {"min_users": 0}, "^min_users is 0"),
        (countries(), {"scopes": ()}, "nothing to compare"),
    ],
)
def test_bad_requests_are_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        compare_tables({"metros": table}, **options)


def test_fit_countries_passes_on_every_option_and_names_a_misspelt_one():
    options = {"estimator": "counts", "min_users": 2, "min_population": 10, "bootstrap": 39}
    found = fit_countries(
        countries(), scope="all", rng=3, provenance={"a": 1}, warnings=["Earlier."], **options
    )
    pooled = found.fits["areas", "pooled", "all"]
    assert {name: getattr(pooled, name) for name in options} == options
    assert (pooled.seed, found.provenance, found.warnings[0]) == (3, {"a": 1}, "Earlier.")
    with pytest.raises(InputError, match="Did you mean estimator"):
        fit_countries(countries(), estimater="counts")


def test_one_table_in_place_of_a_dict_is_refused():
    with pytest.raises(InputError, match="tables is of type DataFrame; give a dict"):
        compare_tables(planted())


def test_many_tiny_countries_are_counted_and_kept_in_the_frame():
    table = planted(n=40).assign(country=[*"ABCDEFGH", *["US"] * 32])
    found = fit_countries(table, bootstrap=0)
    assert len(found.to_frame()) == 10
    assert "H in areas and 2 more" in " ".join(found.summary().split())
    assert "8 rows for too few areas" in found.to_latex()
