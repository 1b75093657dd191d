import dataclasses
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from contactscale import model, scaling
from contactscale.cli.next_steps import after_fit
from contactscale.model.sir import simulation
from contactscale.report.html import page


@pytest.fixture(scope="module")
def fit():
    """A fit to a synthetic table with gamma 1.4, which makes the default disease absurd."""
    rng, people = np.random.default_rng(1), np.geomspace(1e5, 1e7, 40).round()
    users = (people / 200).round()
    degree = 2 * rng.poisson(users * (people / 1e5) ** 0.4 * rng.lognormal(0, 0.05, 40))
    table = pd.DataFrame({"population": people, "users": users, "degree_internal": degree})
    return scaling.fit_table(table, bootstrap=0)


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    fit.save(path := tmp_path_factory.mktemp("a fit"))
    return path


def next_words(text):
    start, program, *words = shlex.split(text.splitlines()[-1])
    assert (start, program) == ("Next:", "contactscale")
    return words


def test_a_fit_leads_to_the_reports_threshold_and_on_to_a_simulation(
    cli, fit, folder, tmp_path, monkeypatch
):
    words = next_words(after_fit(fit, folder))
    found = cli.json(*words)
    assert found["mean_r0"] == pytest.approx(2)
    assert found["warnings"] == [fit.recommended.caveat]  # and none about the form's range
    assert (found["eta"], found["method"]) == (
        pytest.approx(fit.recommendation.eta),
        "unlinearised",
    )
    simulate = [*words, "--simulate", "--out", str(folder / "simulated")]
    assert next_words(cli.text(*words)) == simulate

    monkeypatch.setattr(page, "render_figures", lambda *_: {})
    page.write_report(fit, tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    digits, power = re.search(r'"recommended-mobility">([\d.]+).*?<sup>.(\d+)', html).groups()
    assert float(f"{digits}e-{power}") == pytest.approx(found["critical_mobility"], rel=5e-3)


def test_an_unreliable_recommendation_is_called_so_and_still_leads_on(fit):
    best = dataclasses.replace(fit.recommendation, verdict="unreliable")
    doubted = dataclasses.replace(fit, recommendation=best)
    text = after_fit(doubted, Path("out"))
    assert "Verdict: unreliable" in doubted.summary()
    assert next_words(text)[:3] == ["threshold", "--fit", "out"]


@pytest.mark.parametrize("rate", [["--transmissibility", "0.01"], ["--r0=50"]])
def test_an_implausible_disease_is_not_the_one_to_simulate(cli, rate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("simulated").mkdir()
    words = next_words(cli.text("threshold", *rate, "--nodes", 100))
    assert " ".join(words) == "threshold --nodes 100 --r0 2 --simulate --out simulated-2"


def test_a_drawn_network_keeps_its_seed(cli):
    text = cli.text("threshold", "--nodes", 100, "--method", "spectral")
    seed = re.search(r"drawn with seed (\d+)", text)[1]
    assert f"--simulate --seed {seed} " in text


def test_the_warning_comes_once_and_before_the_runs(cli, folder, monkeypatch):
    words = "sir", "--fit", folder, "--nodes", 100, "--runs", 1, "--no-eta-interval"
    assert cli.run(*words).stderr.count("is absurd") == 1

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(simulation, "_run_scenario", interrupt)
    assert "--r0 2" in cli.run(*words).stderr


@pytest.mark.parametrize(
    "words", ["sir --nodes 30", "commuting --steps 10", "travel --nodes 30 --seed-node largest"]
)
def test_the_ends_of_etas_interval_can_be_left_out(cli, fit, folder, words):
    words = [*words.split(), "--fit", folder, "--r0", 2, "--runs", 2, "--seed", 1]
    both, neither = cli.json(*words), cli.json(*words, "--no-eta-interval")
    assert [end["eta"] for end in both["at_eta_interval"]] == list(fit.eta_interval)
    assert neither["at_eta_interval"] == []
    assert neither["large_outbreak_probability"] == both["large_outbreak_probability"]


def test_the_degree_exponent_reaches_the_law(cli):
    expected = model.invasion_threshold(model.ScaleFreeLaw(degree_exponent=3), model.SIR())
    found = cli.json("threshold", "--degree-exponent", 3)
    assert found["critical_mobility"] == expected.critical_mobility
    assert "degree exponent 3" in cli.text(
        "sir", "--degree-exponent", 3, "--nodes", 30, "--runs", 1
    )
    assert "does not apply" in cli.error("sir", "--degree-exponent", 3, "--network", "gravity")
