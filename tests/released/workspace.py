"""The folder in which the cases run, and the synthetic inputs that they share."""

import contextlib
import json
import shlex
import tempfile
import warnings
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import contactscale as cs
from contactscale.cli import build_app


class Workspace:
    """Holds a dump, its store and its fit, a polygon file, and tables of places and flows.

    The places are the squares of a grid, in two countries, so that no built-in data is involved.
    """

    def __init__(self, folder):
        self.folder = Path(folder)
        with self._inside():
            _write_places()
            self.areas = cs.geo.load_areas("squares.geojson")
            self.dump = cs.datasets.synthetic_dump(
                "dump.jsonl.gz", areas=self.areas, users=1200, rng=1
            )
            self.dump.ties.to_csv("ties.csv", index=False)
            self.dump.homes.to_csv("homes.csv", index=False)
            self.store = cs.ingest.read("dump.jsonl.gz", store=self.folder / "store", workers=1)
            self.fit = cs.fit(self.store, areas=self.areas, bootstrap=39, workers=1)
            self.fit.save("fit")

    @contextlib.contextmanager
    def _inside(self):
        with contextlib.chdir(self.folder), warnings.catch_warnings():
            warnings.simplefilter("ignore", cs.ContactScaleWarning)
            yield

    @cached_property
    def scale_free(self):
        return cs.model.scale_free(150, mean_population=200, rng=1)

    @cached_property
    def spatial(self):
        return cs.model.spatial_network(150, mean_population=30, sizes="degree", rng=1)

    @cached_property
    def commuters(self):
        return cs.model.commuting.read_commuters("flows.csv", "places.csv")

    def run(self, case):
        """The output of a case: a command line, or a function of the workspace."""
        with self._inside():
            return self._command(case) if isinstance(case, str) else _opened(case(self))

    def _command(self, line):
        out = Path(tempfile.mkdtemp(dir=self.folder))
        arguments = [word.replace("OUT", str(out)) for word in shlex.split(line)]
        app = build_app(arguments[:1])
        done = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        printed = json.loads(done.stdout)
        files = [] if "--out" not in arguments else sorted(out.glob("[!.]*.*"))
        return {"json": printed, "out": {path.name: _content(path) for path in files}}


def _content(path):
    if path.suffix == ".csv":
        return pd.read_csv(path)
    return json.loads(path.read_text(encoding="utf-8")) if path.suffix == ".json" else "written"


def _opened(value):
    """Results as what their `to_dict` and `to_frame` give."""
    if isinstance(value, dict):
        return {key: _opened(item) for key, item in value.items()}
    if isinstance(value, cs.model.Metapopulation):
        names = ("population", "indptr", "indices", "weights", "departure", "coordinates")
        return {name: getattr(value, name) for name in names}
    if hasattr(value, "summary"):
        return {"to_dict": value.to_dict(), "to_frame": value.to_frame()}
    return value


def _write_places():
    at = np.arange(24)
    places = pd.DataFrame(
        {
            "id": [f"p{n}" for n in at],
            "name": [f"Place{n}" for n in at],
            "population": [int(2000 * 1.2 ** (n * 7 % 24)) for n in range(24)],
            "country": np.where(at % 2, "FR", "DE"),
            "longitude": 2.25 + at % 6 + at // 6 * 0.13,
            "latitude": 46.25 + at // 6 + at % 6 * at % 5 * 0.07,
        }
    )
    places.to_csv("places.csv", index=False)
    features = []
    for place in places.to_dict("records"):
        x, y = place.pop("longitude"), place.pop("latitude")
        corners = ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
        square = {"type": "Polygon", "coordinates": [[[x + a / 4, y + b / 4] for a, b in corners]]}
        features.append({"type": "Feature", "properties": place, "geometry": square})
    collection = {"type": "FeatureCollection", "features": features}
    Path("squares.geojson").write_text(json.dumps(collection))
    pairs = [(a, (a + step) % 24) for a in range(24) for step in (1, 5, 23)]
    pairs += [(0, b) for b in range(8, 16)] + [(b, 0) for b in range(8, 16)]
    flows = [(f"p{a}", f"p{b}", 10 + (3 * a + 7 * b) % 40) for a, b in pairs]
    pd.DataFrame(flows, columns=["origin", "destination", "flow"]).to_csv("flows.csv", index=False)
    output = [int(n**1.15 * (4 + k * 5 % 7) / 500) for k, n in enumerate(places["population"])]
    places.assign(output=output).to_csv("cities.csv", index=False)
