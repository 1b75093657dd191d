from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

from contactscale import InputError
from contactscale.model import SIR, Metapopulation, ScaleFreeLaw, herd_immunity, invasion_threshold
from contactscale.report.plots.herd_immunity import draw_all_maps
from contactscale.report.plots.style import offscreen_axes

PEOPLE = np.array([1e4, 1e6, 4e6, 9e6])
PLACES = Metapopulation.from_links(
    [0], [1], population=PEOPLE, coordinates=[(-100 + 5 * k, 35 + k) for k in range(4)]
)
FIT = SimpleNamespace(eta=0.1, eta_interval=(-1.0, 0.5), verdict="inconclusive")


def size(r):
    return optimize.brentq(lambda a: a + np.expm1(-r * a), 1e-9, 1) if r > 1 else 0


def test_each_place_and_one_coverage_for_all():
    # R0 is 0.1, 1, 2 and 3, and its mean over people is 36.001 / 14.01.
    found = herd_immunity(PLACES, SIR(r0=1, eta=0.5, reference_population=1e6, immune=0.25))
    assert found.table["herd_immunity"].tolist() == pytest.approx([0, 0, 1 / 2, 2 / 3])
    sizes = [0, 0, 0.75 * size(1.5), 0.75 * size(2.25)]
    assert found.table["final_size"].tolist() == pytest.approx(sizes)
    left = 14.01 / 36.001
    assert found.uniform_coverage == pytest.approx(1 - left)
    assert found.unprotected_share == pytest.approx(9 / 14.01)
    assert found.worst_final_size == pytest.approx(left * size(3 * left))
    assert found.matched_coverage == pytest.approx(8 / 14.01)
    assert "64% of people would live where R is still above 1" in " ".join(found.summary().split())


@pytest.mark.parametrize("r0", [1.1, 1.5, 2.9, 15])
def test_without_scaling_one_coverage_is_enough(r0):
    found = herd_immunity(PLACES, SIR(r0=r0))
    assert (found.unprotected_share, found.worst_final_size) == (0, 0)
    assert found.matched_coverage == pytest.approx(1 - 1 / r0)


def test_ranges_hold_a_peak_inside_the_interval():
    table = herd_immunity(PLACES, SIR(r0=2, eta=FIT)).table
    powers = PEOPLE ** np.linspace(-1, 0.5, 2001)[:, None]
    r0 = 2 * powers / np.average(powers, axis=1, weights=PEOPLE)[:, None]
    assert 0 < r0[:, 2].argmax() < 2000
    assert table["r0_high"].to_numpy() == pytest.approx(r0.max(axis=0), rel=1e-3)
    assert table["final_size_low"].tolist() == pytest.approx([size(r) for r in r0.min(axis=0)])


def test_only_real_places_are_tabulated():
    assert invasion_threshold(ScaleFreeLaw(1000), SIR()).to_dict()["herd_immunity"] is None
    with pytest.raises(InputError, match="a Metapopulation"):
        herd_immunity(ScaleFreeLaw(), SIR())


def test_the_figures_show_the_table():
    found = herd_immunity(PLACES, SIR(r0=2, eta=FIT))
    points = found.plot(offscreen_axes()).collections[0].get_offsets()
    assert points[:, 1].tolist() == pytest.approx(100 * found.table["herd_immunity"])
    least, _, greatest = (ax.collections[-1] for ax in draw_all_maps(found).axes[:3])
    assert least.get_clim() == greatest.get_clim()
    assert sorted(greatest.get_array()) == pytest.approx(sorted(found.table["r0_high"]))
    unlocated = herd_immunity(Metapopulation.from_links([0], [1], population=PEOPLE), SIR(r0=2))
    with pytest.raises(InputError, match="longitudes"):
        unlocated.plot(as_map=True)
