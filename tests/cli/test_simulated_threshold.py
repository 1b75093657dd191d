import pandas as pd

from contactscale import InputError
from contactscale.model.sir import threshold_simulation
from contactscale.report import export

SMALL = ("threshold", "--nodes", 20, "--mean-population", 50, "--r0", 3, "--eta", 0.1)


def test_simulate_keeps_every_key_saves_its_points_and_resumes(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(threshold_simulation, "_CHEAP_MULTIPLES", (2.0,))
    monkeypatch.setattr(export.style, "FIGURE_FORMATS", ("png",))
    found = cli.json(*SMALL, "--simulate", "--seed", 1, "--out", tmp_path)
    plain = cli.json(*SMALL)
    assert set(plain.pop("warnings")) <= set(found["warnings"])
    assert found.items() >= plain.items()
    low, high = found["simulated_critical_mobility_interval"]
    assert low < found["simulated_critical_mobility"] < high
    assert set(found["predictions"]) == {"linearised", "unlinearised", "spectral"}
    points = pd.read_csv(tmp_path / "threshold-points.csv")
    assert set(points["case"]) == {"as given", "eta = 0"}
    assert points["runs"].sum() == found["runs"]
    assert (tmp_path / "threshold-attack-rates.png").exists()
    monkeypatch.setattr(export.style, "FIGURE_FORMATS", ())
    summary = cli.text(*SMALL, "--simulate", "--out", tmp_path)
    assert f"{low:.2e} to {high:.2e}" in summary
    assert "eta = 0 at matched mean R0" in summary


def test_the_given_threshold_is_printed_before_the_comparison_starts(cli, monkeypatch):
    simulate = threshold_simulation._Study.simulate

    def stop_at_eta_0(study, name, scaling):
        if name != "as given":
            raise InputError("Stopped.")
        found.append(simulate(study, name, scaling))
        return found[0]

    found = []
    monkeypatch.setattr(threshold_simulation._Study, "simulate", stop_at_eta_0)
    monkeypatch.setattr(threshold_simulation, "_CHEAP_MULTIPLES", ())
    first = cli.error(*SMALL, "--simulate", "--seed", 1, "--json").splitlines()[0]
    low, high = found[0].simulated_critical_mobility_interval
    assert first.startswith(
        f"Simulated crossover mobility: {found[0].simulated_critical_mobility:.2e}"
    )
    assert f"{low:.2e} to {high:.2e}" in first


def test_the_options_of_a_simulation_need_simulate(cli):
    assert "--workers does not apply without --simulate" in cli.error("threshold", "--workers", 1)
    assert "--no-eta-interval does not apply" in cli.error("threshold", "--no-eta-interval")
