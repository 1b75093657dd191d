"""What a dump holds, and whether it can support a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from contactscale.core.results import Result
from contactscale.core.warning_log import collect_warnings, warn
from contactscale.errors import DataWarning
from contactscale.ingest.read_stats import counted
from contactscale.ingest.storage.queries import is_swapped, swapped_message
from contactscale.ingest.storage.store import Store
from contactscale.ingest.ties import find_ties

if TYPE_CHECKING:
    import pandas as pd

#: With fewer ties or located users than this, gamma is rarely known to better than 0.1.
_FEW = 1_000


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Result):
    """A dump's counts. `obstacles` says, in plain words, what stands in the way of a fit."""

    store: Store
    counts: dict[str, Any]
    supports_fit: bool
    obstacles: tuple[str, ...]
    warnings: tuple[str, ...]

    _figure = "ingest.plot_records"

    def to_frame(self) -> pd.DataFrame:
        """One row a file, as `Store.to_frame`."""
        return self.store.to_frame()

    def to_dict(self) -> dict[str, Any]:
        outlook = {"supports_fit": self.supports_fit, "obstacles": list(self.obstacles)}
        return {**self.store.to_dict(), **self.counts, **outlook, "warnings": list(self.warnings)}

    def _describe(self) -> str:
        counts = self.counts
        span = f"{counts['first_post']} to {counts['last_post']}" if counts["first_post"] else None
        outlook = "It can support a fit." if self.supports_fit else "It cannot support a fit."
        lines = [
            self.store._describe(),
            f"  located  {counts['located_users']:,} of the authors",
            f"  places   {counts['place_posts']:,} of the posts have only a place's box",
            f"  dropped  {counted(self.store.dropped) or 'no fields'}",
            f"  repeats  {counts['duplicates']:,} of the posts came more than once",
            f"  time     {span or 'not given'}",
            f"  ties     {counts['n_ties']:,} (pairs with any mention: {counts['n_pairs']:,})",
        ]
        return "\n".join([*lines, " ".join([outlook, *self.obstacles])])


def inspect(store: Store) -> Inspection:
    """Count what a store holds, and judge whether it can support a fit.

    Examples
    --------
    >>> import contactscale as cs, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "posts.csv")
    >>> _ = path.write_text("user,text\\nann,hi @bob\\nbob,@Ann hello\\n")
    >>> cs.ingest.inspect(cs.ingest.read(path)).supports_fit
    False
    """
    queries = store._queries
    with collect_warnings() as caught:
        points, network = store._all_points.counts, find_ties(store)
        for note in queries.tally.notes:
            if note not in store.warnings:
                warn(note, DataWarning)
    first, last = store._span()
    [(retweets, boxes)] = queries.database.run(f"""
        SELECT count(*) FILTER (retweet),
            count(*) FILTER (longitude IS NULL AND west IS NOT NULL)
        FROM {queries.with_boxes(queries.stored(queries.files))}""").rows
    counts = {
        "duplicates": store.posts - points["distinct_posts"],
        "retweets": retweets,
        "located_users": points["located_users"],
        "place_posts": boxes,
        "first_post": first,
        "last_post": last,
        "n_pairs": network.n_pairs,
        "n_ties": network.n_ties,
    }
    tallies = [entry.tally for entry in queries.journal.entries.values()]
    swapped = [tally.name for tally in tallies if is_swapped(tally)]
    obstacles = [swapped_message(swapped)] if swapped else []
    if points["located_users"] < 3:
        obstacles.append(without_homes(points["located_users"], boxes))
    if not network.n_ties:
        obstacles.append(without_ties(network.n_pairs))
    supports_fit = not obstacles
    if supports_fit and min(network.n_ties, points["located_users"]) < _FEW:
        obstacles.append(
            "With so few ties or located users, expect a wide interval and many areas without ties."
        )
    warnings = tuple(dict.fromkeys([*store.warnings, *caught]))
    return Inspection(store, counts, supports_fit, tuple(obstacles), warnings)


def without_homes(located_users: int, place_posts: int) -> str:
    """What to try when hardly a user has a point."""
    found = f"Only {located_users} of the users have" if located_users else "No user has"
    fix = (
        f"{place_posts:,} posts have a place: try --places."
        if place_posts
        else "Add a table of user, latitude and longitude as a second input, or name a table's "
        "columns with --column latitude=NAME --column longitude=NAME."
    )
    return f"{found} a post with usable coordinates. {fix}"


def without_ties(n_pairs: int) -> str:
    """What to try when no mention is returned."""
    if not n_pairs:
        return (
            "There are no reciprocal ties, since no post mentions another user. Name a table's "
            "column with --column text=NAME or --column mentions=NAME, or give pairs with --ties."
        )
    return (
        f"There are no reciprocal ties among the {n_pairs:,} pairs of users with a mention. Short "
        "captures and keyword searches have almost none: use weeks or months of posts, or give "
        "pairs with --ties."
    )
