"""`model.defaults` gives Python users what the commands choose."""

import inspect
from types import SimpleNamespace

import pandas as pd
import pytest

from contactscale import InputError, model
from contactscale.model import commuting, defaults, travel

FLOWS = pd.DataFrame({"origin": list("abc"), "destination": list("bca"), "flow": [30, 20, 10]})
PLACES = pd.DataFrame({"id": list("abc"), "population": [900, 500, 300]})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FLOWS.to_csv("flows.csv", index=False)
    PLACES.to_csv("places.csv", index=False)


def assert_printed(cli, line, result):
    printed, expected = cli.json(*line.split()), result.to_dict()
    assert without_sources({key: printed[key] for key in expected}) == without_sources(expected)


def without_sources(content):
    """Leave out the keys that name the inputs, which are files here and DataFrames there."""
    return {
        key: without_sources(value) if isinstance(value, dict) else value
        for key, value in content.items()
        if key not in ("table", "joins", "warnings")
    }


@pytest.mark.parametrize(
    ("options", "network", "mobility", "runs"),
    [
        ("--nodes 20 --mean-population 20", model.ScaleFreeLaw(20, mean_population=20), 1e-4, 2000),
        (
            "--network flows.csv --node-table places.csv",
            model.read_network(FLOWS, node_table=PLACES),
            None,
            100,
        ),
    ],
)
def test_sir(cli, options, network, mobility, runs):
    chosen = {"mobility": defaults.sir_mobility(network), "runs": defaults.sir_runs(network)}
    assert chosen == {"mobility": mobility, "runs": runs}
    result = model.simulate(network, model.SIR(), **chosen, rng=1)
    assert_printed(cli, f"sir {options} --seed 1", result)


@pytest.mark.parametrize(
    ("options", "patches", "disease", "residents", "leave_rates"),
    [
        ("", {}, {}, [1e5, 1e5], [0.042, 0.042]),
        ("--r0 2", {}, {"r0": 2}, [1e5, 1e5], [0.042, 0.042]),
        ("--eta 0", {"eta": 0}, {"eta": 0.0}, [1e6, 1e5], [0.0042, 0.042]),
        ("--residents 100,400", {"residents": (100, 400)}, {}, [100, 400], [0.042, 0.0105]),
        (
            "--eta 0.1 --leave-rate 0.01",
            {"eta": 0.1, "leave_rate": 0.01},
            {"eta": 0.1},
            [1e6, 1e5],
            [0.01, 0.01],
        ),
    ],
)
def test_two_patches(cli, options, patches, disease, residents, leave_rates):
    commuters = defaults.commuting_patches(**patches)
    assert commuters.network.population.tolist() == residents
    assert commuters.leave_rates == pytest.approx(leave_rates)
    contacts = defaults.commuting_contacts(**disease)
    assert contacts == (None if disease else (1, 3))
    r0 = commuting.reproduction_number(commuters, commuting.Disease(contacts=contacts, **disease))
    assert_printed(cli, f"commuting {options}", r0)


def test_commuting_flows(cli):
    disease = commuting.Disease(contacts=defaults.commuting_contacts(flows=True))
    runs = defaults.commuting_runs(flows=True)
    result = commuting.simulate(
        commuting.read_commuters(FLOWS, PLACES), disease, runs=runs, steps=20, rng=1
    )
    assert (runs, disease.contacts) == (10, None)
    assert_printed(
        cli, "commuting --flows flows.csv --areas places.csv --steps 20 --seed 1", result
    )


@pytest.mark.parametrize(("count", "eta"), [(1, None), (3, 0.1)])
def test_travel(cli, count, eta):
    sizes = defaults.travel_sizes(eta)
    networks = defaults.travel_networks(count, nodes=20, mean_population=5, sizes=sizes, rng=1)
    result = travel.simulate(
        networks,
        travel.Disease(eta=eta or 0.0),
        runs=defaults.travel_runs(networks, eta=eta),
        compare=eta and "mean_r0",
        rng=1,
    )
    line = f"travel --nodes 20 --mean-population 5 --networks {count} --seed 1"
    assert_printed(cli, f"{line} --eta {eta}" if eta else line, result)
    assert len({network.coordinates.tobytes() for network in networks}) == count


def test_travel_sizes():
    fit = SimpleNamespace(eta=0.1, table=pd.DataFrame({"population": [5, None, 7]}))
    assert (defaults.travel_sizes(), defaults.travel_sizes(0)) == ("equal", "degree")
    assert defaults.travel_sizes(fit).tolist() == [5, 7]


@pytest.mark.parametrize(
    ("millions", "count", "eta", "runs"),
    [(0.1, 1, None, 1000), (1, 1, 0, 400), (4, 1, None, 250), (99, 1, 0, 20), (99, 30, 0, 30)],
)
def test_travel_runs(millions, count, eta, runs):
    network = model.spatial_network(10, mean_population=millions * 1e5, rng=1)
    assert defaults.travel_runs([network] * count if count > 1 else network, eta=eta) == runs


def test_runs_on_the_papers_networks_are_the_functions_own():
    for simulate, runs in [
        (model.simulate, defaults.sir_runs(model.ScaleFreeLaw())),
        (commuting.simulate, defaults.commuting_runs()),
    ]:
        assert inspect.signature(simulate).parameters["runs"].default == runs


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        (defaults.sir_mobility, "network", "flows.csv"),
        (defaults.sir_runs, "network", None),
        (defaults.travel_runs, "network", model.ScaleFreeLaw()),
        (defaults.travel_runs, "network", []),
        (defaults.travel_sizes, "eta", "fit"),
        (defaults.commuting_patches, "eta", "0.1"),
        (defaults.commuting_contacts, "eta", [0.1]),
        (defaults.travel_networks, "networks", 1001),
    ],
)
def test_wrong_arguments(function, name, value):
    with pytest.raises(InputError, match=f"^{name} is .*; give a"):
        function(**{name: value})
