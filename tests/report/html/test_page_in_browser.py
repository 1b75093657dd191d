"""The report as a reader gets it: opened from disk in headless Chromium."""

import json
import re
from functools import reduce
from types import SimpleNamespace

import pytest

from contactscale.report.html.page import write_report
from tests.report.example_fits import HOSTILE, PROVENANCE, made_fit


@pytest.fixture(scope="module")
def report(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    fit = made_fit(levels="country", warnings=HOSTILE)
    fit.save(folder)
    write_report(fit, folder / "report.html")

    # The page's own policy is lifted, so that it cannot hide a script or a request from the test.
    page = browser.new_page(bypass_csp=True, offline=True)
    messages, requests = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "report.html").as_uri())
    opened = page.locator("details[open]").count()
    for heading in page.locator("summary").all():
        heading.click()
    saved = json.loads((folder / "fit.json").read_text())
    return SimpleNamespace(
        folder=folder, opened=opened, page=page, saved=saved, messages=messages, requests=requests
    )


def test_it_opens_alone_with_no_error_and_no_request(report):
    assert report.messages == []
    assert [url for url in report.requests if not url.startswith("data:")] == [report.page.url]
    assert (report.folder / "report.html").stat().st_size < 1_500_000


def test_it_opens_under_its_own_policy_too(report, browser):
    page, messages = browser.new_page(offline=True), []
    page.on("console", lambda message: messages.append(message.text))
    page.goto(report.page.url)
    assert messages == []
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_the_verdict_comes_first_and_the_rest_is_folded_away(report):
    parts = report.page.eval_on_selector_all("main > *", "all => all.map(e => [e.tagName, e.id])")
    assert parts[0] == ["SECTION", "verdict"]
    assert [tag for tag, _ in parts[1:]] == ["DETAILS"] * 6
    assert report.opened == 0


@pytest.mark.parametrize("figure", ["fit-internal", "fit-all", "residuals", "map"])
def test_areas_name_themselves_under_the_pointer(report, figure):
    shapes = report.page.locator(f"#figure-{figure} path")
    names = shapes.locator("title").all_text_contents()
    assert "Town 20" in names
    assert set(names) <= set(report.saved["table"]["name"])
    shapes.last.hover()
    assert report.page.text_content("path:hover title") == names[-1]


def test_every_figure_is_drawn_and_described(report):
    figures = report.page.evaluate("""[...document.images].map(image => {
        const pen = new OffscreenCanvas(200, 130).getContext("2d");
        pen.drawImage(image, 0, 0, 200, 130);
        const pixels = pen.getImageData(0, 0, 200, 130).data;
        let coloured = 0;
        for (let at = 0; at < pixels.length; at += 4)
            coloured += Math.abs(pixels[at] - pixels[at + 2]) > 20;
        return {id: image.closest("figure").id, alt: image.alt, coloured};
    })""")
    checks = ["sensitivity", "cutoffs", "coverage", "residuals"]
    names = ["fit-internal", "fit-all", *checks, "map", "threshold"]
    assert [figure["id"] for figure in figures] == [f"figure-{name}" for name in names]
    assert all(figure["coloured"] > 50 and len(figure["alt"]) > 30 for figure in figures)


def test_hostile_text_stays_text(report):
    page = report.page
    assert page.evaluate("window.hit") is None
    assert page.locator("script, u, [onerror], td i").count() == 0
    assert page.locator("#largest tbody th").all_inner_texts()[:4] == HOSTILE
    assert page.locator("#verdict li").all_inner_texts()[-4:-1] == HOSTILE[:3]
    assert page.inner_text("#verdict li >> nth=-1") == HOSTILE[3].replace("`", "")
    assert page.inner_text("#command") == PROVENANCE["command"]


def test_the_numbers_shown_are_those_of_fit_json(report):
    shown = report.page.eval_on_selector_all(
        "[data-key]", "all => all.map(e => [e.dataset.key, e.textContent])"
    )
    wanted = {"estimates.paper.gamma", "n_ties", "estimates.counts.gamma_se", "funnel.posts"}
    assert wanted <= dict(shown).keys()
    for key, text in shown:
        saved = reduce(dict.__getitem__, key.split("."), report.saved)
        if isinstance(saved, str):
            assert text == saved
        elif saved is None:
            assert text == "\N{EN DASH}"
        elif text == "< 0.001":
            assert saved < 0.001
        else:
            digits = text.replace(",", "").replace("\N{MINUS SIGN}", "-").split(" to ")
            wanted = saved if isinstance(saved, list) else [saved]
            assert list(map(float, digits)) == pytest.approx(wanted, abs=5.001e-4), key


def test_the_threshold_is_the_one_that_the_command_gives(report, cli):
    html = report.page.inner_html("#critical-mobility")
    digits, exponent = re.fullmatch("([0-9.]+).*<sup>\N{MINUS SIGN}([0-9]+)</sup>", html).groups()
    expected = cli.json("threshold", "--fit", report.folder)["critical_mobility"]
    assert float(f"{digits}e-{exponent}") == pytest.approx(expected, rel=5e-3)


def test_it_fits_a_phone(report):
    report.page.set_viewport_size({"width": 360, "height": 740})
    assert report.page.evaluate("document.documentElement.scrollWidth") <= 360
    cut_off = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).length"
    assert report.page.eval_on_selector_all("#fit .scroll", cut_off) == 0
