import pytest

from contactscale.report.plots import style
from contactscale.reproduce import wang
from contactscale.reproduce.figure import Settings


@pytest.mark.parametrize(("number", "full"), [*((n, False) for n in range(2, 9)), (8, True)])
def test_the_papers_figures(number, full, monkeypatch):
    diagrams = wang._phase_diagrams
    monkeypatch.setattr(
        wang, "_phase_diagrams", lambda rates, **more: diagrams([0.5, 2.5, 5], **more)
    )
    monkeypatch.setattr(wang, "_simulated_rates", lambda settings: [0.5, 4.5])
    for name, value in (("_REDUCED_RUNS", 3), ("_PAPER_RUNS", 3), ("_POINTS_PER_CURVE", 6)):
        monkeypatch.setattr(wang, name, value)
    made = getattr(wang, f"figure_{number}")(Settings(full, seed=1))
    made.draw(figure := style.offscreen_figure(made.size))
    assert all(ax.has_data() for ax in figure.axes)
    assert bool(made.reduced) == (number in (4, 5, 7, 8) and not full)
    found = made.numbers
    assert found.get("origin", found).get("largest_gap_to_mean_field", 0) < 0.005
    if number == 2:
        assert found["origin_always_endemic_above"] == pytest.approx(2.33555, abs=5e-6)
    if number == 3:
        area = found["disease_free_area_at_leave_rate_0.042"]
        assert area["origin"] < area["destination"] < area["uniform"] == pytest.approx(8, rel=1e-4)
    if number == 5:
        critical = {"uniform": 1, "destination": None, "origin": None}
        assert found["critical_contacts_y_at_contacts_x_3"] == pytest.approx(critical)
    if number == 7:
        assert found["mean_field_least_at_contacts_y"] == {"xx": 1, "xy": 1, "yy": 0, "yx": 0}
