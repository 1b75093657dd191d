"""The users and ties behind a fit, under the same ids and homes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from contactscale.core import checks
from contactscale.core.display import Block, Facts
from contactscale.core.estimator_names import DEFAULT_ESTIMATOR
from contactscale.core.files import to_builtin
from contactscale.core.results import Result
from contactscale.core.rng import Rng
from contactscale.scaling.fitting import fit_table, with_profile_check
from contactscale.scaling.results.fit import Fit

if TYPE_CHECKING:
    import networkx as nx

    from contactscale.geo.areas import Areas


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """The users, ties and areas of a dump, from `contactscale.study`.

    `users`, `ties` and the graph hold personal data. The summary, `to_dict` and `fit` hold none.

    Attributes
    ----------
    users : pandas.DataFrame
        A row for each account that posted, has a tie or has a home. ``user`` is its id, or else
        its ``handle`` in lower case. Its home is ``area_id``, with that area's ``area_name`` and
        ``population``, and the ``home_source``; these are missing if it has none. ``posts`` counts
        its distinct posts, ``degree_all`` its ties, and ``degree_internal`` those in its area.
    ties : pandas.DataFrame
        Each tie once: ``source`` and ``target``, which are values of ``user``, and the ids of
        their homes, ``source_area`` and ``target_area``.
    table : pandas.DataFrame
        The sums by area, as from `area_table`.
    areas : Areas
        The polygons.
    warnings : tuple of str
        Problems found in the data.
    provenance : dict
        The inputs, the options, and the funnel from records to users.
    """

    users: pd.DataFrame
    ties: pd.DataFrame
    table: pd.DataFrame
    areas: Areas
    warnings: tuple[str, ...]
    provenance: dict[str, Any]
    _without_profiles: pd.DataFrame | None = None  # `table`, if no profile gave a home

    _figure = "study.plot_degrees_by_size"

    @checks.suggest_keywords
    def fit(
        self,
        *,
        scope: str = "internal",
        estimator: str = DEFAULT_ESTIMATOR,
        min_users: int = 1,
        levels: str | None = None,
        bootstrap: int = 999,
        rng: Rng = 0,
    ) -> Fit:
        """Estimate gamma, without reading the posts again.

        Parameters
        ----------
        scope, estimator, min_users, levels, bootstrap, rng : optional
            The options of the regression, as in `contactscale.fit`.

        Returns
        -------
        Fit
            What `contactscale.fit` gives for the same inputs and options.
        """
        options: dict[str, Any] = {"scope": scope, "estimator": estimator, "min_users": min_users}
        options |= {"levels": levels, "bootstrap": bootstrap, "rng": rng}
        defaults = Study.fit.__wrapped__.__kwdefaults__  # type: ignore[attr-defined]
        given = [f"{name}={value!r}" for name, value in options.items() if value != defaults[name]]
        command = f"{self.provenance['command']}.fit({', '.join(given)})"
        provenance = {**self.provenance, "command": command}
        fit = fit_table(
            self.table, **options, provenance=provenance, warnings=self.warnings, areas=self.areas
        )
        return with_profile_check(fit, self._without_profiles, provenance)

    def to_frame(self) -> pd.DataFrame:
        """Copy the table of users.

        Returns
        -------
        pandas.DataFrame
            `users`.
        """
        return self.users.copy()

    def to_networkx(self) -> nx.Graph:
        """Convert the users and ties to a graph.

        Returns
        -------
        networkx.Graph
            A node for each ``user``, tied or not. Its attributes are the other columns of `users`,
            but for missing values, which graph files cannot hold.
        """
        import networkx as nx

        graph = nx.Graph()
        users = self.users.set_index("user")
        graph.add_nodes_from(users.index.tolist())
        for name, column in users.items():
            nx.set_node_attributes(graph, column.dropna().to_dict(), name)
        graph.add_edges_from(self.ties[["source", "target"]].itertuples(index=False, name=None))
        return graph

    def to_dict(self) -> dict[str, Any]:
        """Convert the counts to JSON's types.

        Returns
        -------
        dict
            The keys of `provenance`, such as ``n_ties`` and ``funnel``, and ``warnings``.
        """
        return to_builtin({**self.provenance, "warnings": self.warnings})

    def _blocks(self) -> Iterator[Block]:
        if self.provenance.get("synthetic"):
            yield "The data is synthetic."
        n_internal = self.table["degree_internal"].sum() // 2
        n_peopled = (self.table["users"] > 0).sum()
        facts = {
            "users": f"{len(self.users):,}, of whom {self.table['users'].sum():,} have a home",
            "ties": f"{len(self.ties):,}, of which {n_internal:,} are inside an area",
            "areas": f"{len(self.table):,}, of which {n_peopled:,} have users",
        }
        if excluded := self.provenance.get("exclusions"):
            facts["excluded"] = f"{excluded['accounts']:,} accounts, with {excluded['ties']:,} ties"
        yield Facts(facts, f"Users and ties in {self.areas.name}")
