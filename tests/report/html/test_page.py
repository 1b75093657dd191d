import html
import re
from dataclasses import replace

import pytest

import contactscale as cs
from contactscale.report.html import page
from contactscale.scaling.verdict.evidence import Evidence
from contactscale.scaling.verdict.sensitivity_checks import sensitivity_checks
from tests.report.example_fits import PROVENANCE, area_table, made_fit


@pytest.fixture
def words(tmp_path, monkeypatch):
    """The text of a fit's report. The figures, which take the time, are left out."""
    monkeypatch.setattr(page, "render_figures", lambda fit, threshold: {})

    def words(fit):
        page.write_report(fit, tmp_path / "report.html")
        body = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
        text = " ".join(html.unescape(re.sub("<[^>]*>", "", body)).split())
        assert not re.search(r"\b(nan|inf|Undefined)\b", text)
        return text

    return words


def outcomes(fit):
    case = Evidence(fit.estimator, fit.estimates, fit.diagnostics)
    return {check.key: check.outcome for check in sensitivity_checks(case)}


def test_synthetic_data_and_approximate_populations_are_labelled_before_the_verdict(words):
    assert not re.search("ynthetic|pproximate", words(made_fit()))
    labels = {"synthetic": True, "planted_gamma": 1.15, "areas": {"approximate_population": True}}
    top, _, rest = words(made_fit(provenance=PROVENANCE | labels)).partition("Verdict")
    assert "Synthetic data" in top
    assert "gamma = 1.15 planted" in top
    assert "Approximate populations" in top
    assert "The data are synthetic" in rest
    assert "whose populations are approximate" in rest


def test_a_saved_fit_gives_the_same_page(words, tmp_path):
    fit = made_fit(warnings=["A caveat from `ingest`."])
    fit.save(tmp_path)
    assert words(cs.scaling.load_fit(tmp_path)) == words(fit)
    assert "A caveat from ingest." in words(fit)


@pytest.mark.parametrize("missing", PROVENANCE)
def test_any_part_of_the_provenance_may_be_absent(words, missing):
    known = {key: value for key, value in PROVENANCE.items() if key != missing}
    text = words(made_fit(provenance=known, bootstrap=0))
    assert ("The command that made" in text) == (missing != "command")
    assert ("Delete notice880" in text) == (missing != "records")
    assert ("mentioned or replied" in text) == (missing != "options")


def test_the_methods_paragraph_carries_a_doubt_into_the_paper_that_quotes_it(words):
    doubt, sound = "which the checks found unreliable", made_fit()
    assert doubt in words(replace(sound, verdict="unreliable")).rpartition("Methods")[2]
    assert doubt not in words(sound)


def test_the_methods_state_the_options_in_force(words):
    options = {"start": "2019-01-01", "end": "2019-03-01", "retweets": True, "min_mentions": 3}
    options |= {"majority": 0.75, "min_posts": 4, "places": True, "snap_km": 2}
    fit = made_fit(
        provenance={"options": options}, scope="all", min_users=5, levels="country", bootstrap=0
    )
    text = words(fit)
    for phrase in (
        "the other in at least 3 posts; mentions in retweets were counted.",
        "Only posts from 2019-01-01 and before 2019-03-01 were used.",
        "more than 75% of all their located posts, if they had at least 4.",
        "the centre of its box",
        "within 2 km",
        "all its users' ties (contacts in all)",
        "We kept the areas with at least 5 users.",
        "an intercept for each country",
    ):
        assert phrase in text
    assert "ootstrap" not in text
    listed = words(made_fit(provenance={"options": options | {"ties": ["ties.csv"]}}))
    assert "list of pairs" in listed
    assert "mentioned" not in listed


def test_no_invasion_and_a_failed_estimator_are_said_in_words(words):
    fit = made_fit(area_table(gamma=0.7))
    failed = type(fit.estimates["weighted"])(failure="it has no maximum")
    text = words(replace(fit, estimates=fit.estimates | {"weighted": failed}))
    assert "No invasion is possible" in text
    assert "weighted gives no estimate: it has no maximum." in text


def test_only_the_checks_that_matter_stand_out():
    assert set(outcomes(made_fit()).values()) == {"holds"}
    uneven = outcomes(made_fit(area_table(coverage=0.2)))
    assert [key for key, outcome in uneven.items() if outcome != "holds"] == ["coverage"]
    bent = area_table(areas=120)
    bent.loc[bent["population"] < 2e5, ["degree_internal"]] //= 6
    bent["degree_internal"] -= bent["degree_internal"] % 2
    assert outcomes(made_fit(bent))["users"] == "moves it"


def test_brightkite_depends_on_small_areas_and_on_coverage(real_data, words):
    folder = real_data / "brightkite"
    options = {"ties": folder / "ties.csv.gz", "estimator": "paper", "bootstrap": 0, "workers": 1}
    fit = cs.fit(folder / "locations.csv.gz", **options)
    text = words(fit)
    assert "Small areas (users) moves it 1.373 → 1.118 in the 82 areas with at least 50" in text
    assert "Coverage moves it 1.373 → 1.104" in text
    assert "This eta is unreliable" in text


def test_the_smallest_table_gives_a_whole_page(tmp_path):
    table = area_table(areas=4)[["population", "users", "degree_internal"]]
    table.loc[3, "degree_internal"] = 0
    page.write_report(made_fit(table, provenance={}), tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    shown = re.findall('<figure id="figure-(.*)">', text)
    checks = ["sensitivity", "cutoffs", "coverage", "zeros", "residuals"]
    assert shown == ["fit-internal", *checks, "threshold"]
    assert 'id="funnel"' not in text


def test_anything_but_a_fit_is_refused(tmp_path):
    with pytest.raises(cs.InputError, match="load_fit"):
        page.write_report("fit.json", tmp_path / "report.html")
