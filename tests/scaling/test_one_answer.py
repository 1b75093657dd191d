"""What a person reads gives the recommended estimate, while the keys keep the paper's."""

import json
import sys

import pytest
from pytest import approx

import contactscale as cs
from contactscale.model.sir import kernel
from contactscale.scaling import compare_tables, fit_table
from tests.scaling.planted import log_log_slope, planted

#: So sparse that the paper's estimator points the wrong way.
SPARSE = planted(1.25, degree=0.03, n=300)


@pytest.fixture(scope="module")
def fit():
    return fit_table(SPARSE, bootstrap=0)


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    fit.save(folder := tmp_path_factory.mktemp("fit"))
    return folder


def words(text):
    return " ".join(text.split())


def test_the_summary_has_one_verdict_and_one_line_for_the_papers_estimator(fit):
    text = fit.summary()
    assert fit.gamma == approx(log_log_slope(SPARSE))
    assert (fit.verdict, fit.recommended.verdict) == ("unreliable", "superlinear")
    assert text.count("Verdict:") == text.count("Verdict: superlinear") == 1
    assert f"gamma = {fit.recommended.gamma:.3f}" in text
    assert text.count(f"{fit.gamma:.3f}") == 1
    assert f"{fit.gamma:.3f}, not to be quoted here. The JSON key `gamma` holds it" in words(text)
    assert any("cannot be trusted" in warning for warning in fit.to_dict()["warnings"])
    assert "cannot be trusted" not in words(text)


def test_an_estimator_that_is_named_is_the_answer(fit, tmp_path):
    fit.refit(estimator="paper").save(tmp_path)
    text = cs.load_fit(tmp_path).summary()
    assert f"gamma = {fit.gamma:.3f}" in text
    assert "Verdict: unreliable" in text


def test_any_number_of_warnings_fits_on_one_screen():
    warnings = [f"Caveat {n}. " + "It has a long explanation. " * 9 for n in range(12)]
    fit = fit_table(SPARSE, bootstrap=0, warnings=warnings)
    assert len(fit.summary().splitlines()) <= 16
    assert "Caveat 0." in fit.summary()
    assert all(words(warning) in words(fit.summary(details=True)) for warning in warnings)


def test_the_command_fits_on_one_screen(cli, tmp_path):
    SPARSE.assign(users=SPARSE.users + 0.5).to_csv(tmp_path / "t.csv", index=False)
    command = "fit", "--table", tmp_path / "t.csv", "--bootstrap", 0
    result = cli.run(*command)
    assert "Warning" in result.stderr
    assert len(result.stdout.splitlines()) + len(result.stderr.splitlines()) <= 16
    assert result.stdout.splitlines()[-1].startswith("Next: contactscale")
    assert "weighted" in cli.text(*command, "--details")


def test_recommended_is_accepted_as_an_estimator(fit):
    best = fit.recommended
    for found in (
        fit_table(SPARSE, estimator="recommended", bootstrap=0),
        fit.refit(estimator="recommended"),
        *compare_tables(
            {"a": SPARSE}, scopes="internal", estimator="recommended", bootstrap=0
        ).fits.values(),
    ):
        assert (found.estimator, found.gamma) == (best.estimator, approx(best.gamma))


def test_recommended_is_accepted_for_a_dump(cli, tmp_path):
    areas = cs.geo.load_areas("us-metros", min_population=2e6)
    dump = cs.datasets.synthetic_dump(tmp_path / "d.jsonl", areas=areas, users=400, rng=1)
    options = *dump.paths, "--min-population", 2e6, "--estimator", "recommended", "--workers", 1
    found = cli.json("fit", *options, "--bootstrap", 0)
    assert found["gamma"] == found["recommended"]["gamma"]
    assert found["estimator"] != "paper"
    compared = cli.json("compare", *options, "--areas", "us-metros", "--bootstrap", 0)["rows"][0]
    [year] = cli.json("periods", *options, "--by", "year")["rows"]
    assert compared["gamma"] == year["gamma"] == approx(found["gamma"])


def test_a_model_says_first_that_its_eta_is_not_recommended(cli, folder, monkeypatch):
    result = cli.run("threshold", "--fit", folder, "--r0", 2, "--json")
    assert "does not recommend" in json.loads(result.stdout)["warnings"][0]

    def announce_and_run(*arguments, run=kernel.simulate_runs):
        sys.stderr.write("The runs have started.")
        return run(*arguments)

    monkeypatch.setattr(kernel, "simulate_runs", announce_and_run)
    said = cli.run("sir", "--fit", folder, "--r0", 2, "--nodes", 100, "--runs", 2).stderr
    assert said.index("does not recommend") < said.index("The runs have started")


def test_the_recommended_eta_gets_no_such_warning(cli, folder):
    found = cli.json("threshold", "--fit", folder, "--estimator", "recommended", "--r0", 2)
    assert not any("recommend" in warning for warning in found["warnings"])


def test_a_gamma_given_as_eta_is_pointed_out():
    with pytest.warns(cs.FitWarning, match=r"eta = 1\.24 .*gamma.* 0\.24"):
        cs.model.SIR(r0=2, eta=1.24)


def test_a_misspelt_argument_gets_the_nearest_name():
    with pytest.raises(TypeError, match="r0"):
        cs.model.SIR(R0=2)


def test_an_area_table_given_as_a_dump_is_pointed_to_fit_table():
    with pytest.raises(cs.InputError, match="fit_table"):
        cs.fit(SPARSE)


@pytest.mark.parametrize(("eta", "said"), [(0.3, "Eta matters: "), (0.01, "Eta matters little: ")])
def test_a_threshold_says_whether_eta_mattered(eta, said):
    law, disease = cs.model.ScaleFreeLaw(nodes=1000), cs.model.SIR(r0=2, eta=eta)
    assert said in cs.model.invasion_threshold(law, disease).summary()


def test_a_loaded_fit_gives_its_areas_with_their_results(tmp_path):
    areas = cs.geo.load_areas("us-metros", min_population=2e6)
    dump = cs.datasets.synthetic_dump(tmp_path / "d.jsonl", areas=areas, users=400, rng=1)
    fit = cs.fit(dump.paths, min_population=2e6, bootstrap=0, workers=1)
    fit.save(tmp_path)
    frame = cs.load_fit(tmp_path).to_geopandas()
    assert set(frame.geom_type) <= {"Polygon", "MultiPolygon"}
    assert frame["users"].sum() == fit.n_users
    chicago = frame[frame["name"].str.startswith("Chicago")].total_bounds
    assert chicago[0] < -87.7 < chicago[2] and chicago[1] < 41.9 < chicago[3]
