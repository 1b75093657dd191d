import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

from contactscale import model
from contactscale.report.plots.style import offscreen_figure
from contactscale.reproduce import ni_weng
from contactscale.reproduce.figure import Settings

NODES, RUNS = 150, 25


def simulate_directly(distance_exponent=2.6, closed=0, cut=0, **travel):
    """The runs behind one point of a figure, from the public functions."""
    network = model.spatial_network(NODES, distance_exponent=distance_exponent, rng=1)
    network = model.cut_longest_links(model.close_hubs(network, closed), cut)
    travel = model.travel.Travel(**travel)
    return model.travel.simulate(network, travel=travel, runs=RUNS, rng=1, workers=1).runs


@pytest.fixture
def remake(monkeypatch):
    """Makes and lays out a figure on a few nodes, with a few runs a point."""
    simulate = ni_weng.simulate
    monkeypatch.setattr(ni_weng, "NODES", NODES)
    monkeypatch.setattr(
        ni_weng, "simulate", lambda *args, runs, **more: simulate(*args, runs=RUNS, **more)
    )

    def made(number):
        figure = getattr(ni_weng, f"figure_{number}")(Settings(full=False, seed=1, workers=1))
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
    for exponent in (1, 2, 3, 4):
        cases = simulate_directly(exponent)["people_infected"]
        sizes = cases / (100 * NODES)
        counts, edges = np.histogram(sizes, bins=30, range=(0, sizes.max()))
        bins = table[table["distance_exponent"] == exponent]
        assert bins["probability"].tolist() == pytest.approx(counts / RUNS)
        assert bins["high"].tolist() == pytest.approx(edges[1:])
    assert table["run"].nunique() > 2


def test_figure_3(remake):
    curves = remake(3).table.groupby(["varied", "exponent"])["people_infected"]
    assert curves.ngroups == 8
    for (name, exponent), cases in curves:
        mean = simulate_directly(**{name: exponent})["people_infected"].mean()
        assert (cases.iloc[0], cases.iloc[-1]) == pytest.approx((1, mean))


@pytest.mark.parametrize(
    ("number", "points", "row", "setting"),
    [
        (4, 7, "distance_exponent == 1.5", {"distance_exponent": 1.5}),
        (
            5,
            22,
            "max_wait == 730 and wait_exponent == 0.2",
            {"max_wait": 730, "wait_exponent": 0.2},
        ),
        (6, 6, "return_probability == 0.4", {"return_probability": 0.4}),
        (7, 16, "control == 'closed' and fraction == 0.05", {"closed": 0.05}),
        (7, 16, "control == 'cut' and fraction == 0.2", {"cut": 0.2}),
    ],
)
def test_figures_of_survival(remake, number, points, row, setting):
    table = remake(number).table
    assert len(table) == points
    large = (simulate_directly(**setting)["people_infected"] > 0.025 * 100 * NODES).sum()
    [found] = table.query(row)[["survival_probability", "low", "high"]].to_numpy()
    interval = proportion_confint(large, RUNS, method="wilson")
    assert found == pytest.approx([large / RUNS, *interval])
    assert np.ptp(table["survival_probability"]) > 0.05


def test_figure_8(remake):
    assert remake(8).numbers["rank_correlation"] > 0.5
