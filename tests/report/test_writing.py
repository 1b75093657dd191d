"""methods.md, the tables and the references say what was run."""

import json
import re
import shutil
import subprocess

import pytest

import contactscale as cs
from contactscale.core.saving.provenance import fingerprints
from contactscale.model import commuting, travel
from contactscale.report import export
from contactscale.report.writing.fit import describe_fit, fit_table_in_latex
from tests.report.example_fits import PROVENANCE, made_fit


@pytest.fixture(scope="module")
def fit():
    return made_fit(bootstrap=0)


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    """A fit and all four models in one folder, without the figures, which take the time."""
    folder, eta = tmp_path_factory.mktemp("paper"), fit.recommended
    disease, runs = cs.model.SIR(r0=2, eta=eta), {"runs": 4, "rng": 7, "eta_interval": False}
    results = [
        cs.model.invasion_threshold(cs.model.ScaleFreeLaw(nodes=500), disease),
        cs.model.simulate(cs.model.scale_free(nodes=100, rng=1), disease, mobility=0.01, **runs),
        commuting.reproduction_number(commuting.two_patches(), commuting.Disease(contacts=(1, 3))),
        travel.simulate(cs.model.spatial_network(nodes=50, rng=1), survival_only=True, **runs),
    ]
    fit.save(folder)
    (folder / "fit.tex").write_text(fit_table_in_latex(fit))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(export.style, "save_in_all_formats", lambda *_: None)
        for result in results:
            cs.report.save_result(result, folder)
    return folder


def test_the_text_has_both_scopes_with_the_interval_to_quote(fit):
    text = describe_fit(fit).to_markdown()
    for scope in fit.scopes.internal, fit.scopes.all:
        low, high = scope.best.interval_to_quote
        assert f"gamma = {scope.best.gamma:.3f} (95% interval {low:.3f} to {high:.3f}" in text
    assert f"contactscale {cs.__version__}" in text
    assert "<i>" not in text.partition("### Record")[0].replace("\\<", "")


def test_listed_homes_get_no_majority_rule(tmp_path):
    points = cs.geo.load_areas("us-metros", min_population=5e6).to_frame()
    homes = [
        f"{n},{point.latitude},{point.longitude}"
        for n, point in enumerate(list(points.itertuples()) * 4)
    ]
    (tmp_path / "homes.csv").write_text("\n".join(["user,lat,lon", *homes]))
    pairs = [f"{n},{n + len(points)}" for n in range(3 * len(points))]
    (tmp_path / "ties.csv").write_text("\n".join(["source,target", *pairs]))
    found = cs.fit(tmp_path / "homes.csv", ties=tmp_path / "ties.csv", bootstrap=0, workers=1)
    text = describe_fit(found).to_markdown()
    assert "more than 50%" not in text
    assert "list of pairs" in text
    assert "metropolitan statistical areas" in text
    assert [file["name"] for file in found.provenance["input_files"]] == ["homes.csv", "ties.csv"]


def test_one_folder_holds_the_methods_of_all_its_results(folder):
    sections = re.split("(?m)^## ", (folder / "methods.md").read_text(encoding="utf-8"))[1:]
    _, threshold, sir, commuters, trips = sections
    assert "scale-free network of 500 places" in threshold
    assert "4 times (seed 7)" in sir
    assert "mobility of 0.01" in sir
    assert "R0 is 1.135" in commuters
    assert "synthetic spatial network of 50 places" in trips
    assert PROVENANCE["command"] in sir
    assert PROVENANCE["command"] not in trips


def test_every_work_that_is_cited_has_a_reference(folder):
    cited = re.findall(
        r"(\w+) (?:et al\.|and \w+) \((\d{4})\)", (folder / "methods.md").read_text()
    )
    references = (folder / "references.bib").read_text(encoding="utf-8").split("@")
    assert {name for name, _ in cited} == {"Tizzoni", "Wang", "Ni"}
    for name, year in cited:
        assert any(name in entry and year in entry for entry in references)


def test_a_model_records_its_fit_and_its_input(folder, fit):
    saved = json.loads((folder / "sir.json").read_text())
    assert saved["fit"]["gamma"] == fit.recommended.gamma
    assert saved["package_version"] == cs.__version__
    assert saved["input_files"][0]["digest"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile(folder, tmp_path):
    tables = [path.read_text(encoding="utf-8") for path in folder.glob("*.tex")]
    assert len(tables) == 5
    body = "\n\n".join(tables)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True
    )


def test_a_fingerprint_changes_with_either_end_and_with_the_size(tmp_path):
    def digest(content):
        (tmp_path / "dump").write_bytes(content)
        return fingerprints([tmp_path / "dump"])[0]["digest"]

    middle = b"x" * 100_000
    contents = [b"a" + middle + b"a", b"b" + middle + b"a", b"a" + middle + b"b"]
    assert len({*map(digest, contents), digest(b"ax" + middle + b"a")}) == 4
    assert digest(contents[0]) == digest(contents[0])
