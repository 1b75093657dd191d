"""The runs whose output is pinned: command lines, and functions of the workspace.

In a command line ``--json`` is implied, and OUT is a fresh folder. A recorded case never changes.
"""

import gzip
from pathlib import Path

import contactscale as cs
from contactscale import model
from contactscale.model import commuting, travel
from tests.released.hidden_keywords import HIDDEN
from tests.released.snapshots import digest

_FIT = "--areas squares.geojson --bootstrap 39 --workers 1"
_SCALING = "scaling cities.csv --x population --y output --bootstrap 39"
_RUNS = "--runs 6 --seed 1 --workers 1"
_LAW = "--nodes 150 --mean-population 200"
_FLOWS = "--network flows.csv --node-table places.csv"
_TRAVEL = f"travel {_RUNS} --leave-probability 0.01"

COMMANDS = {
    "demo": "demo --out OUT",
    "inspect": "inspect dump.jsonl.gz --workers 1",
    "ingest": "ingest dump.jsonl.gz --store OUT/store --workers 1",
    "areas": "areas --min-population 3e6",
    "areas of a file": "areas squares.geojson --within FR --out OUT/areas.csv",
    "areas of the world": "areas world-basins --within IE",
    "basins": "basins --within IE --out OUT/basins.csv",
    "fit with levels": f"fit store {_FIT} --levels country --scope all --estimator counts --seed 2",
    "fit with ties": f"fit store {_FIT} --ties ties.csv --places --snap-km 5 --min-posts 2",
    "fit in a window": f"fit store {_FIT} --start 2019-02-01 --end 2019-08-01 --retweets --out OUT",
    "compare": f"compare store {_FIT} --region all --region US --scope all --by-country --out OUT",
    "scaling ols": f"{_SCALING} --out OUT",
    "scaling lognormal": f"{_SCALING} --model lognormal",
    "scaling with a free delta": f"{_SCALING} --model lognormal --free-delta --bootstrap 0",
    "scaling gaussian": f"{_SCALING} --model gaussian --where country=FR",
    "scaling person": f"{_SCALING} --model person --seed 3",
    "threshold": "threshold",
    "threshold of a fit": "threshold --fit fit --mobility 1e-5 --nodes 1000 --out OUT",
    "threshold unlinearised": "threshold --eta 0.1 --r0 1.5 --method unlinearised --nodes 1000",
    "threshold spectral": f"threshold --eta 0.1 {_LAW} --method spectral "
    "--close-hubs 0.02 --seed 1",
    "threshold of flows": f"threshold --eta 0.1 {_FLOWS} --flow-steps 30 --cut-links 0.1",
    "threshold by gravity": "threshold --fit fit --network gravity --links-per-area 4",
    "sir": f"sir {_LAW} {_RUNS} --networks 2",
    "sir of a fit": f"sir --fit fit {_LAW} {_RUNS} --networks 1 --mobility 1e-3 --compare mean-r0",
    "sir of flows": f"sir --eta 0.05 {_FLOWS} {_RUNS} --seed-node p3 --seed-cases 20 --curves "
    "--travel-reduction 0.5 --reduction-start 5 --compare transmissibility --out OUT",
    "sir by radiation": f"sir --network radiation --areas squares.geojson --r0 2 {_RUNS} "
    "--mobility 1e-4 --close-hubs 0.05",
    "commuting": "commuting",
    "commuting of a fit": "commuting --fit fit --scenario origin --critical x",
    "commuting with runs": f"commuting --contacts 1,4 {_RUNS} --steps 200 --out OUT",
    "commuting of flows": "commuting --flows flows.csv --areas squares.geojson --eta 0.1 --r0 1.5 "
    f"--disease sir {_RUNS} --steps 60 --seed-node p2 --critical p1 --out OUT",
    "travel": f"{_TRAVEL} --nodes 150 --mean-population 30 --networks 2 --out OUT",
    "travel of a fit": f"{_TRAVEL} --nodes 150 --mean-population 30 --fit fit --close-hubs 0.01",
    "travel on flows": f"{_TRAVEL} --network flows.csv --mean-population 100 --eta 0.1 "
    "--compare transmissibility --survival-only",
    "reproduce": "reproduce wang-3 --seed 1 --workers 1 --out OUT",
    # From f71f884 on.
    "lab": "lab OUT --copy-only",
    "fit with homes": f"fit --ties ties.csv --homes homes.csv {_FIT} --estimator adjusted",
    "fit with exclusions": f"fit store {_FIT} --max-degree 12 --max-posts-per-day 3",
    "fit of a table": "fit --table fit/areas.csv --areas squares.geojson --scope all "
    "--column degree_all=degree_all_without_hubs --bootstrap 39",
    "periods": "periods store --areas squares.geojson --by month --cumulative --start 2019-01 "
    "--end 2019-03 --workers 1 --out OUT",
    "scaling per head": f"{_SCALING} --per-head",
    "threshold of an estimator": "threshold --fit fit --estimator adjusted --scope all --r0 2 "
    "--nodes 1000",
    "threshold simulated": "threshold --nodes 20 --mean-population 50 --r0 3 --simulate --seed 1 "
    "--workers 1",
}


def _dump(shape, **options):
    def run(w):
        path = f"{shape}-{len(options)}/posts.jsonl.gz"
        dump = cs.datasets.synthetic_dump(
            path, areas=w.areas, users=300, shape=shape, rng=2, **options
        )
        hashes = [digest(gzip.decompress(Path(path).read_bytes())) for path in dump.paths]
        return {"dump": dump, "sha256": hashes, "ties": dump.ties.to_numpy(), "homes": dump.homes}

    return run


def _stages(w):
    ties = cs.ingest.find_ties(w.store, retweets=True, min_mentions=2)
    homes = cs.geo.find_homes(w.store.points(), w.areas, majority=0.6)
    return {
        "posts": w.store,
        "inspection": cs.ingest.inspect(w.store),
        "ties": ties.to_dict() | {"to_frame": _columns(ties)},
        "homes": homes.to_dict() | {"to_frame": _columns(homes)},
        "areas": w.areas,
        "table": cs.scaling.area_table(ties, homes),
    }


def _columns(result):
    """The columns of a table whose rows come in no promised order."""
    return dict.fromkeys(result.to_frame().columns, "column")


def _headline(fit):
    names = ("scope", "estimator", "min_users", "min_population", "levels", "bootstrap", "seed")
    names += ("gamma", "gamma_se", "gamma_interval", "eta", "verdict", "n_areas", "n_ties")
    return {name: getattr(fit, name) for name in names}


def _refits(w):
    """An option that is left out keeps the fit's value, and `levels=None` drops the levels."""
    changes = {"min_users": 8, "min_population": 2500, "levels": "country", "bootstrap": 39}
    changed = w.fit.refit(scope="all", estimator="counts", rng=5, **changes)
    return {
        "changed": _headline(changed),
        "again": _headline(changed.refit()),
        "no levels": _headline(changed.refit(levels=None)),
        "counts": _headline(w.fit.refit(estimator="counts")),
        "all": _headline(w.fit.refit(scope="all")),
        "loaded": _headline(cs.load_fit("fit")),
    }


def _hidden_defaults(w):
    """The keywords behind ``**options`` are still accepted."""
    few = {"bootstrap": 0, "regions": "all", "scopes": "all"}
    options = HIDDEN["scaling.fit_countries"] | {"bootstrap": 39}
    compared = cs.compare(w.store, areas={"a": "squares.geojson"}, **few, **HIDDEN["compare"])
    return {
        "fit": _headline(cs.fit(w.store, areas="squares.geojson", **HIDDEN["fit"])),
        "compare": compared,
        "fit_countries": cs.scaling.fit_countries(w.fit.table, **options).to_frame(),
    }


def _drawn(name, result):
    """The result, once its `plot` has taken the keywords that it was released with."""
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    assert result.plot(ax, **HIDDEN[f"{name}.plot"]) is ax
    return result


def _networks(w):
    return {
        "scale_free": w.scale_free,
        "steeper": model.scale_free(100, theta=-0.2, degree_exponent=2.6, min_degree=3, rng=2),
        "spatial": w.spatial,
        "equal": model.spatial_network(100, distance_exponent=2, links_per_node=2, rng=2),
        "gravity": model.gravity(_drawn("geo.Areas", w.areas)),
        "radiation": model.radiation(w.areas, links_per_area=4),
        "read": model.read_network("flows.csv", node_table="places.csv", symmetrise=True),
        "networkx": model.from_networkx(w.scale_free.to_networkx()),
        "close_hubs": model.close_hubs(w.spatial, 0.03),
        "cut_longest_links": model.cut_longest_links(w.spatial, 0.1),
        "with_less_travel": w.scale_free.with_less_travel(0.4),
        "to_frame": w.spatial.to_frame(),
        "link_length_by_degree": model.link_length_by_degree(w.spatial),
        "characteristic_distance": model.characteristic_distance(),
    }


def _thresholds(w):
    found = {
        method: model.invasion_threshold(
            w.scale_free, model.SIR(eta=0.1), mobility=1e-3, method=method
        )
        for method in ("linearised", "unlinearised", "spectral")
    }
    return {name: [x.critical_mobility, x.r_star] for name, x in found.items()} | {
        "whole": found["spectral"]
    }


def _phases(w):
    law = model.ScaleFreeLaw(1000)
    grid = model.phase_diagram(law, model.SIR(), eta=[0, 0.1], mobility=[1e-4, 1e-3])
    return {
        "mobility": _drawn("model.PhaseDiagram", grid),
        "nodes": model.phase_diagram(law, model.SIR(eta=0.12), nodes=[1e3, 1e4]).to_frame(),
    }


_SEEDED = {"runs": 6, "rng": 4, "workers": 1}


def _sir(w):
    def run(**options):
        return model.simulate(w.scale_free, model.SIR(eta=0.1), mobility=1e-3, **_SEEDED, **options)

    whole = _drawn("model.Simulation", run(curves=True))
    return {
        "whole": whole,
        "mean_curves": whole.mean_curves(),
        "arrivals": whole.arrivals,
        "share": run(seed_node=3, seed_share=0.05).to_frame(),
        "reduced": run(travel_reduction=0.9, reduction_start=3, reduction_nodes=[0, 1]).to_frame(),
    }


def _sweep(w):
    fixed = {"network": w.scale_free, "disease": model.SIR(r0=2), "runs": 4}
    found = model.sweep(model.simulate, {"mobility": [1e-4, 1e-3]}, fixed=fixed, rng=1, workers=1)
    return _drawn("model.Sweep", found)


def _commuting_theory(w):
    patches, disease = commuting.two_patches(), commuting.Disease(contacts=(1, 4))
    grid = commuting.phase_diagram(patches, disease, [1, 3], [1, 2, 4], prevalence=True)
    course = commuting.mean_field(patches, disease, steps=100)
    return {
        "commuters": w.commuters.to_frame(),
        "r0": commuting.reproduction_number(patches, disease),
        "stationary": commuting.stationary_prevalence(patches, disease),
        "mean_field": course,
        "mean_curves": course.mean_curves(),
        "critical": commuting.critical_contacts(patches, disease, "y"),
        "algorithm": commuting.critical_contacts(patches, disease, "y", form="algorithm").to_dict(),
        "phases": _drawn("model.commuting.PhaseDiagram", grid),
    }


def _commuting_runs(w):
    def run(commuters, **options):
        return commuting.simulate(commuters, commuting.Disease(**options), steps=80, **_SEEDED)

    return {
        "origin": run(commuting.two_patches(), contacts=(1, 4), scenario="origin"),
        "uniform": run(commuting.two_patches(), contacts=(2, 4), scenario="uniform").to_frame(),
        "sir": run(w.commuters, eta=0.1, r0=2, immunity=True).to_frame("home"),
    }


def _travel(w):
    def run(**rules):
        return travel.simulate(
            w.spatial, travel=travel.Travel(leave_probability=0.01, **rules), **_SEEDED
        )

    whole = _drawn("model.travel.Simulation", run())
    return {
        "whole": whole,
        "mean_curves": whole.mean_curves(),
        "size_distribution": whole.size_distribution(5),
        "nearest": run(rounding="nearest", wait_exponent=0.3, return_probability=0.5).sizes,
        "discrete": run(rounding="discrete", start="equilibrium", max_wait=30).sizes,
        "waits": travel.Travel().wait_probabilities(),
    }


def _study(w):
    found = cs.study(w.store, areas=w.areas, **HIDDEN["study"])
    users = found.users.sort_values("user")
    return {"counts": found.to_dict(), "users": users, "fit": _headline(found.fit(bootstrap=0))}


def _statsmodels(w):
    fitted = {name: w.fit.to_statsmodels(name) for name in ("paper", "counts", "adjusted")}
    return {name: results.params.to_dict() for name, results in fitted.items()}


def _profiles(w):
    texts = ["Lyon, France", "Austin, TX", "münchen", "NYC", "Texas", "the moon", "48.85, 2.35"]
    return cs.geo.geocode(texts)


def _defaults(w):
    defaults = model.defaults
    return {
        "sir": [defaults.sir_mobility(w.scale_free), defaults.sir_runs(w.scale_free)],
        "patches": defaults.commuting_patches(eta=0.1).to_frame(),
        "sizes": defaults.travel_sizes(eta=0.1),
    }


def _phases_by_r0(w):
    law = model.ScaleFreeLaw(1000)
    return model.phase_diagram(law, model.SIR(eta=0.1), r0=[1.5, 3], mobility=[1e-4]).to_frame()


def _figure(name):
    return lambda w: cs.reproduce.remake(name, rng=1, workers=1)


CALLS = {
    "dump v1": _dump("v1"),
    "dump v2": _dump("v2"),
    "dump v1 at full size": _dump("v1", full_size=True, files=2, gamma=1.05),
    "dump v2 at full size": _dump("v2", full_size=True),
    "stages": _stages,
    "fit": lambda w: w.fit,
    "refits": _refits,
    "hidden defaults": _hidden_defaults,
    "fit_scaling": lambda w: cs.scaling.fit_scaling("cities.csv", x="population", y="output"),
    "networks": _networks,
    "thresholds": _thresholds,
    "phases": _phases,
    "sir": _sir,
    "sweep": _sweep,
    "commuting theory": _commuting_theory,
    "commuting runs": _commuting_runs,
    "travel": _travel,
    **{name: _figure(name) for name in ("wang-2", "wang-6", "wang-7", "ni-weng-8")},
    # From f71f884 on.
    "study": _study,
    "statsmodels": _statsmodels,
    "geocode": _profiles,
    "defaults": _defaults,
    "phases by r0": _phases_by_r0,
}

#: By the file that holds their record.
CASES = {"commands": COMMANDS, "calls": CALLS}
