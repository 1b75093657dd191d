import numpy as np
import pytest

from contactscale.report.plots.style import offscreen_figure
from contactscale.reproduce import ni_weng
from contactscale.reproduce.figure import Settings


@pytest.fixture
def remake(monkeypatch):
    """Makes and lays out a figure on a few nodes, with a few runs a point."""
    simulate = ni_weng.simulate
    monkeypatch.setattr(ni_weng, "NODES", 150)
    monkeypatch.setattr(
        ni_weng, "simulate", lambda *args, runs, **more: simulate(*args, runs=25, **more)
    )

    def made(number):
        figure = ni_weng.FIGURES[number](Settings(full=False, seed=1, workers=1))
        figure.draw(canvas := offscreen_figure(figure.size))
        assert all(ax.has_data() for ax in canvas.axes)
        assert (figure.reduced is None) == (number in (1, 8))
        return figure

    return made


def test_figure_1(remake):
    slopes = remake(1).numbers["slopes_by_distance_exponent"]
    assert slopes["1"]["length"] > slopes["2"]["length"] > slopes["4"]["length"]


def test_figure_2(remake):
    table = remake(2).table
    assert table.groupby("distance_exponent")["probability"].sum().tolist() == pytest.approx(
        [1] * 4
    )
    assert table["run"].nunique() > 2


def test_figure_3(remake):
    curves = remake(3).table.groupby(["varied", "exponent"])["people_infected"]
    assert curves.is_monotonic_increasing.tolist() == [True] * 8


@pytest.mark.parametrize(("number", "points"), [(4, 7), (5, 22), (6, 6), (7, 16)])
def test_figures_of_survival(remake, number, points):
    table = remake(number).table
    assert len(table) == points
    assert table["survival_probability"].between(table["low"], table["high"]).all()
    assert np.ptp(table["survival_probability"]) > 0.05


def test_figure_8(remake):
    assert remake(8).numbers["rank_correlation"] > 0.5
