"""The options that read a model's flows and places, which are the same on every model command."""

import codecs
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import contactscale as cs
from contactscale.cli.options.areas import AreaOptions
from contactscale.cli.options.declare import (
    OptionGroup,
    Text,
    given,
    option,
    parse_pairs,
    parse_where,
    refuse,
    without,
)

if TYPE_CHECKING:
    from contactscale.model.networks.places import Places

# The area options that the models apply to any places.
_FILTERS = ("min_population", "drop_subtotals")
# Those that also make sense of a table of nodes.
_WITHOUT_AREAS = (*_FILTERS, "decimal", "within", "area_crs", "area_layer")


@dataclass(frozen=True, kw_only=True)
class InputOptions(OptionGroup):
    """The places of a model, and how to read them and its flows."""

    node_table: Annotated[
        Path | None,
        option("The nodes' id and any of name, code, population, longitude, latitude.", "FILE"),
    ] = None
    areas: Annotated[
        Text,
        option(
            "The places, with their populations: us-metros, world-basins, polygons, points or a "
            "table. Flows join them by id, airport code or coordinates.",
            "NAME|FILE",
        ),
    ] = None
    area_options: Annotated[AreaOptions, without("population_error")]
    drop_unknown: Annotated[
        bool, option("Leave out nodes that match no row or area.", flag="--drop-unknown")
    ] = False
    column: Annotated[
        list[str] | None,
        option(
            "A column's name or number, by its role: origin, destination, flow (or flow=none); id, "
            "name, code, population, longitude, latitude, area. May be repeated.",
            "ROLE=COL",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        option("Keep these rows of each table that has the column. May be repeated.", "COL=VALUE"),
    ] = None
    sheet: Annotated[
        Text, option("The sheet of the flows, or with modelled flows of --areas.", "NAME")
    ] = None
    encoding: Annotated[Text, option("The tables' encoding, if not UTF-8.", "NAME")] = None

    def all_given(self) -> dict[str, Any]:
        """Return the options that the user gave, the area options among them."""
        return given(**self.given() | {"area_options": None}) | self.area_options.given()

    def read(self, path: str | Path) -> dict[str, Any]:
        """Read flows and their places, as keywords of `read_network` and `read_commuters`."""
        from contactscale.model.networks.flows import open_flows
        from contactscale.model.networks.inputs import check_columns, filter_sources

        options, columns = self.area_options, check_columns(self._columns())
        if self.areas is None:
            allowed = _WITHOUT_AREAS if self.node_table else (*_FILTERS, "decimal")
            refuse("without --areas", **options.given() | dict.fromkeys(allowed))
        flows = open_flows(
            path, columns, encoding=self.encoding, sheet=self.sheet, decimal=options.decimal
        )
        # Small areas are filtered out after the join, so that flows to them are no error.
        sources = [flows, self._open_nodes(), self._open_areas(None, min_population=None)]
        flows, nodes, areas = filter_sources(sources, parse_where("--where", self.where))
        if isinstance(areas, cs.tables.Table):
            areas = self._read_areas(areas, (), {} if nodes is not None else columns)
        elif areas is None and nodes is not None and options.within:
            from contactscale.model.networks.places import read_places

            nodes = self._keep_within(read_places(nodes, need=(), columns=columns))
        keywords = {"columns": columns, **options.given(*_FILTERS)}
        keywords |= {"flows": flows, "node_table": nodes, "areas": areas}
        return keywords | {"drop_unknown": self.drop_unknown}

    def read_places(self, default: Any) -> dict[str, Any]:
        """Read ``--areas``, or else take `default`, as keywords of `gravity` and `radiation`."""
        from contactscale.model.networks.inputs import filter_sources

        options, columns = self.area_options, self._columns()
        if self.areas is None:
            reading = options.given() | self.given("sheet", "encoding") | dict.fromkeys(_FILTERS)
            refuse("without --areas", **reading)
        source = default if self.areas is None else self._open_areas(self.sheet)
        [areas] = filter_sources([source], parse_where("--where", self.where))
        if isinstance(areas, cs.tables.Table):
            areas = self._read_areas(areas, ("longitude", "latitude"), columns)
        return {"areas": areas, "columns": columns, **options.given(*_FILTERS)}

    def _columns(self) -> dict[str, str]:
        return parse_pairs("--column", self.column, "ROLE=COL, once for each role")

    @property
    def _has_population_file(self) -> bool:
        return os.path.isfile(Path(self.area_options.population or "").expanduser())  # noqa: PTH113

    def _open_nodes(self) -> "cs.tables.Table | None":
        """Open ``--node-table``, which may be a file of points."""
        from contactscale.geo.io.file_kind import is_vector_source

        if self.node_table is None:
            return None
        is_vector = self.node_table.exists() and is_vector_source(str(self.node_table))
        if is_vector and (points := self._open_points(self.node_table, self.areas is None)):
            return points
        return self._open_table(self.node_table, self.encoding, None)

    def _open_areas(self, sheet: Text, **changes: Any) -> "cs.geo.Areas | cs.tables.Table | None":
        """Open ``--areas``: polygons as areas, with `changes` to the options, and else a table."""
        from contactscale.geo.io.file_kind import is_vector_source

        source, options = self.areas, self.area_options
        if source is None:
            return None
        if is_vector_source(source):
            refuse("to polygons or points", sheet=sheet)
            try:
                return cs.geo.load_areas(source, **options.keywords() | changes)
            except cs.InputError:
                path = Path(source).expanduser()
                if not path.exists() or (points := self._open_points(path, True)) is None:
                    raise
                return points
        refuse("to a table of areas", **options.given("area_crs", "area_layer"))
        if self._has_population_file:
            return self._open_table(source, self.encoding, sheet)
        # The table of areas is then the table of populations, and takes its options.
        encoding = options.population_encoding or self.encoding
        return self._open_table(source, encoding, options.population_sheet or sheet)

    def _open_points(self, path: Path, use_options: bool) -> "cs.tables.Table | None":
        from contactscale.geo.io.points import read_points

        options = self.area_options if use_options else AreaOptions()
        points = read_points(path, options.area_layer, options.area_crs)
        decimal = self.area_options.decimal
        return None if points is None else cs.tables.read_table(points, decimal=decimal)

    def _open_table(self, path: str | Path, encoding: Text, sheet: Text) -> "cs.tables.Table":
        # One --encoding serves all the tables, of which some may be in UTF-8 after all.
        if encoding is not None and Path(path).is_file() and _is_utf8(path):
            encoding = None
        decimal = self.area_options.decimal
        return cs.tables.read_table(path, encoding=encoding, sheet=sheet, decimal=decimal)

    def _read_areas(
        self, table: "cs.tables.Table", need: tuple[str, ...], columns: dict[str, str]
    ) -> "Places":
        """Read a table of areas with the options that `load_areas` applies to polygons."""
        from contactscale.model.networks.inputs import AREA_FLAGS
        from contactscale.model.networks.places import read_places
        from contactscale.tables.row_filter import filter_rows

        options = self.area_options
        refuse("to a table or to points", dissolve=options.dissolve)
        columns = columns | given(id=options.area_id)
        if self._has_population_file:
            places = read_places(table, need=need, columns=columns, flags=AREA_FLAGS)
            return self._keep_within(self._join_populations(places))
        refuse("unless --population is a table", **options.given("population_key"))
        where = parse_where("--population-where", options.population_where)
        [table] = filter_rows([table], where, "--population-where")
        columns |= given(population=options.population_column or options.population)
        places = read_places(table, need=("population", *need), columns=columns, flags=AREA_FLAGS)
        return self._keep_within(places)

    def _join_populations(self, places: "Places") -> "Places":
        """Take the populations from the table that ``--population`` names."""
        import numpy as np

        from contactscale.geo.io.population import PopulationSource

        keywords = self.area_options.keywords()
        names = ("column", "key", "sheet", "encoding", "where")
        options = {name: keywords[f"population_{name}"] for name in names}
        source = PopulationSource(keywords["population"], **options, decimal=keywords["decimal"])
        if source.is_raster:
            raise cs.InputError(
                f"{places.name} has no polygons in which to sum a raster. Give --population a "
                "table, or build areas around points with `contactscale basins`."
            )
        keys = places.join_side().cells
        found = source.read(keys, places.keys.get("area_id"), np.empty(0), places.name)
        joins = (found.join.to_dict(),) if found.join else ()
        return replace(places, frame=places.frame.assign(population=found.values), joins=joins)

    def _keep_within(self, places: "Places") -> "Places":
        """Apply ``--within``."""
        if (within := self.area_options.within) is None:
            return places
        from contactscale.geo.io.points import places_within

        return places.keep(places_within(places.frame, within, places.name))


def _is_utf8(path: str | Path) -> bool:
    """Tell whether a file has letters beyond ASCII that are valid UTF-8, as no other text has."""
    from contactscale.tables.readers.stream import open_decompressed

    with open_decompressed(path) as file:
        head = file.read(1 << 24)
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(head).isascii()
    except UnicodeDecodeError:
        return False
