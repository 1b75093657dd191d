"""What earlier releases stored opens whole. The files in `stored/` are synthetic and fixed."""

import json
import shutil
from pathlib import Path

import pytest

import contactscale as cs
from contactscale.core.files import to_builtin

FIRST = Path(__file__).with_name("stored") / "version-1"


def test_a_fit():
    saved = json.loads((FIRST / "fit" / "fit.json").read_text())
    fit = cs.load_fit(FIRST / "fit")
    assert saved["format_version"] == 1
    found = fit.to_dict()
    for key in (
        "gamma",
        "eta_interval",
        "verdict",
        "reasons",
        "warnings",
        "estimates",
        "diagnostics",
    ):
        assert found[key] == saved[key]
    assert to_builtin(fit.table.to_dict("list")) == saved["table"]
    assert fit.refit().gamma == pytest.approx(saved["gamma"])


def test_a_fit_of_version_1_is_saved_as_it_was_and_gives_the_later_estimates(tmp_path):
    saved, fit = json.loads((FIRST / "fit" / "fit.json").read_text()), cs.load_fit(FIRST / "fit")
    fit.save(tmp_path)
    again = json.loads((tmp_path / "fit.json").read_text())
    assert again | {"package_version": saved["package_version"]} == saved
    assert fit.recommended.estimates["paper"].gamma == pytest.approx(saved["gamma"])
    cs.report.write_report(fit, tmp_path / "report.html")
    assert saved["sentence"][:30] in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_fit_of_version_2():
    file = FIRST.with_name("version-2") / "fit" / "fit.json"
    saved, fit = json.loads(file.read_text()), cs.load_fit(file)
    assert saved["format_version"] == 2
    assert {"recommended", "scopes", "estimates"} <= fit.to_dict().keys()
    assert fit.to_dict() == {key: saved[key] for key in fit.to_dict()}
    assert to_builtin(fit.table.to_dict("list")) == saved["table"]
    assert fit.recommended.gamma == pytest.approx(saved["recommended"]["gamma"])


def test_a_fit_of_version_2_is_saved_as_it_was_and_gives_the_later_estimates(tmp_path):
    file = FIRST.with_name("version-2") / "fit" / "fit.json"
    saved, fit = json.loads(file.read_text()), cs.load_fit(file)
    fit.save(tmp_path)
    again = json.loads((tmp_path / "fit.json").read_text())
    assert again | {"package_version": saved["package_version"]} == saved
    assert "weighted" in fit.refit().to_dict()["estimates"]
    saved["areas"] = {"approximate_population": True}
    (tmp_path / "fit.json").write_text(json.dumps(saved))
    assert cs.load_fit(tmp_path).refit(bootstrap=0).population_error == 0.4


def test_a_fit_of_version_3():
    file = FIRST.with_name("version-3") / "fit" / "fit.json"
    saved, fit = json.loads(file.read_text()), cs.load_fit(file)
    assert saved["format_version"] == 3
    assert {"population_error", "local_share_exponent_interval"} <= fit.to_dict().keys()
    assert fit.to_dict() == {key: saved[key] for key in fit.to_dict()}
    assert to_builtin(fit.table.to_dict("list")) == saved["table"]
    assert fit.refit().estimates["weighted"].gamma == pytest.approx(fit.estimates["weighted"].gamma)


def test_a_store_gives_the_fit_that_it_gave_and_takes_more(tmp_path):
    saved = json.loads((FIRST / "fit" / "fit.json").read_text())
    fit = cs.fit(FIRST / "store", min_population=4e6)
    for key in ("records", "funnel", "n_ties"):
        assert fit.provenance[key] == saved[key]
    assert fit.table["degree_all"].tolist() == saved["table"]["degree_all"]

    shutil.copytree(FIRST / "store", tmp_path / "store")
    (tmp_path / "more.csv").write_text("user,text\nann,@bob\nbob,@ann\n")
    store = cs.ingest.read(tmp_path / "more.csv", store=tmp_path / "store")
    assert cs.ingest.find_ties(store).n_ties == saved["n_ties"] + 1


def test_a_sweep():
    table = cs.model.load_sweep(FIRST / "sweep").to_frame()
    assert table["mobility"].tolist() == [0.001, 0.01]
    assert table["attack_rate"].tolist() == pytest.approx([0.315, 1.0])
