"""The main figure shows which line is right."""

import numpy as np
import pytest
from matplotlib.lines import Line2D
from pytest import approx

from contactscale import InputError
from contactscale.scaling import fit_table
from tests.report.plots.test_scaling import line, slope
from tests.scaling.planted import planted, sampled


def binned(ax):
    return Line2D(*np.array(ax.containers[0].lines[0].get_data(), float))


@pytest.fixture(scope="module")
def sparse():
    return fit_table(planted(1.2, degree=0.03, n=400), bootstrap=0)


def test_the_means_follow_the_planted_line_and_not_the_papers(sparse):
    assert sparse.gamma < 1
    ax = sparse.plot(scope="internal")
    assert slope(line(ax, "fit")) == approx(sparse.recommended.eta)
    assert np.ptp(line(ax, "no scaling").get_ydata()) == 0
    population, means = binned(ax).get_data()
    assert np.log(means / (0.03 * (population / 250_000) ** 0.2)) == approx(0, abs=0.3)
    wrong = sparse.plot(scope="internal", estimator="paper")
    assert slope(line(wrong, "fit")) == approx(sparse.eta)
    assert slope(binned(wrong)) > 0.1


def test_uneven_coverage_is_taken_out():
    fit = fit_table(sampled(1.0, uneven=0.3), bootstrap=0)
    assert fit.eta > 0.2
    assert slope(binned(fit.plot(scope="internal"))) == approx(0, abs=0.05)


def test_both_scopes_stand_side_by_side_on_equal_scales(sparse):
    left, right = sparse.plot().figure.axes
    assert "within the area" in left.get_title("left")
    assert "in all" in right.get_title("left")
    assert np.ptp(np.log(left.get_ylim())) == approx(np.ptp(np.log(right.get_ylim())))


def test_areas_are_named_on_request(sparse):
    ax = sparse.plot(scope="all", labels=["area 399", "0398"])
    assert {text.get_text() for text in ax.texts} == {"Area 398", "Area 399"}
    assert not sparse.plot(scope="all", labels=0).texts
    with pytest.raises(InputError, match="No area is called 'Atlantis'"):
        sparse.plot(labels=["Atlantis"])
