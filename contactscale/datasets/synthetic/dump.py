"""Synthetic dumps whose every answer is known."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from isal import igzip

from contactscale.core import checks
from contactscale.core.files import PathLike, atomic_path
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.rng import Rng, random_stream, resolve_seed
from contactscale.core.warning_log import collect_warnings
from contactscale.datasets.synthetic import twitter_v1, twitter_v2
from contactscale.datasets.synthetic.population import Society, plant
from contactscale.datasets.synthetic.posts import RETWEET, write_timeline
from contactscale.datasets.synthetic.text import Writer
from contactscale.errors import InputError

if TYPE_CHECKING:
    from contactscale.geo.areas import Areas

_SHAPES = {"v1": twitter_v1.lines, "v2": twitter_v2.lines}
_OTHER_PACKING = (".bz2", ".xz", ".zst", ".zip", ".tar", ".tgz", ".csv", ".tsv", ".parquet")
_BATCH = 200  # posts; small, so that a batch is gone before the garbage collector looks twice
_BYTES_A_USER = 2_000


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticDump(Result):
    """A synthetic dump, and what reading it with the default options must find.

    Attributes
    ----------
    paths : tuple of Path
        The files written.
    size : int
        Their bytes before compression.
    posts, points, retweets : int
        Posts written, those with a point of their own, and retweets; `duplicates` included.
    duplicates, notices, authors : int
        Posts written a second time, delete and limit notices, and people who post.
    located_users, n_users, n_ties : int
        People with a point, people with a home, and reciprocal ties in the whole network.
    table : DataFrame
        Every area's ``area_id, name, population, users, degree_internal, degree_all``.
    ties, homes : DataFrame
        ``source, target`` and ``user, area_id``, by the ids in the dump.
    """

    paths: tuple[Path, ...]
    planted_gamma: float
    areas: Areas
    shape: str
    full_size: bool
    seed: int
    size: int
    posts: int
    points: int
    retweets: int
    duplicates: int
    notices: int
    authors: int
    located_users: int
    n_users: int
    n_ties: int
    table: pd.DataFrame
    ties: pd.DataFrame
    homes: pd.DataFrame
    warnings: tuple[str, ...]

    _figure: ClassVar[str] = "synthetic.plot_planted"

    def _describe(self) -> str:
        return (
            f"Synthetic dump with gamma = {self.planted_gamma:g} planted over {self.areas.name} "
            f"(seed {self.seed})\n"
            f"{self.posts:,} posts in Twitter's {self.shape} shape, {self.size / 1e6:,.1f} MB; "
            f"{self.n_users:,} users with a home; {self.n_ties:,} reciprocal ties"
        )

    def to_frame(self) -> pd.DataFrame:
        """The true area table."""
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """The options and the true counts."""
        figures = {k: v for k, v in vars(self).items() if isinstance(v, int | float | str)}
        return {"paths": [str(path) for path in self.paths], "areas": self.areas.name, **figures}


def synthetic_dump(
    path: PathLike,
    *,
    gamma: float = 1.15,
    areas: Areas | PathLike = "us-metros",
    users: int = 24_000,
    shape: Literal["v1", "v2"] = "v1",
    full_size: bool = False,
    files: int = 1,
    rng: Rng = None,
) -> SyntheticDump:
    """Write a synthetic dump of tweets with a planted gamma, and return the truth about it.

    Every area has the same share of its population N as users. Their mean degree, in both
    scopes, is proportional to ``N^(gamma - 1) exp(e)``, with e normal and of standard deviation
    0.25 from area to area. That is cleaner than real data, where coverage is uneven and small
    areas have few ties.

    The dump also holds what a careless reader gets wrong: travellers, users with no home,
    one-way mentions, self-mentions, mentions past the cut of a long post, retweets and quotes
    whose embedded posts would complete false ties, posts with only a place, duplicates, and (in
    v1) delete and limit notices. Posts date from January to August 2019.

    Parameters
    ----------
    path : path
        A file of JSON lines, gzipped if the name ends in ``.gz``.
    gamma : float
        The exponent to plant, from 0.5 to 1.5.
    areas : str, path or Areas
        Where the users live; anything that `geo.load_areas` takes.
    users : int
        Users with a home. A fifth as many again have none. The least populous areas need about
        five each to hold their ties; with fewer, a warning says that the fit will be off.
    shape : {"v1", "v2"}
        Twitter's v1.1 stream, or pages of its v2 API as twarc2 saves them.
    full_size : bool
        Write every field that real records have, and 30% retweets in place of 5%, for
        benchmarks. A v1 post then takes about 3.5 kB. Ties and homes stay the same.
    files : int
        Split the dump: ``dump.jsonl`` becomes ``dump-0.jsonl``, ``dump-1.jsonl`` and so on.
    rng : int, Generator or None
        The same seed gives the same bytes.

    Notes
    -----
    Time and memory are linear in `users`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dump = synthetic_dump(f"{folder}/dump.jsonl.gz", users=500, rng=1)
    >>> dump.planted_gamma, int(dump.table["users"].sum())
    (1.15, 500)
    """
    from contactscale.geo import Areas, load_areas

    gamma = checks.number("gamma", gamma, least=0.5, most=1.5)
    users = checks.count("users", users, least=10)
    render = _SHAPES[checks.choice("shape", shape, _SHAPES)]
    if checks.count("files", files) > users:
        raise InputError(f"files is {files}; give at most one for each of the {users:,} users.")
    paths = _paths(Path(path), int(files))
    checks.fits_in_memory(f"A dump of {users:,} users", users * _BYTES_A_USER, "ask for fewer")
    seed = resolve_seed(rng)

    with collect_warnings() as caveats:
        chosen = areas if isinstance(areas, Areas) else load_areas(areas)
        population = chosen.frame["population"].fillna(0).to_numpy(float)
        if (population > 0).sum() < 3:
            raise InputError(
                f"{chosen.name} has fewer than three areas with people, too few to carry an "
                "exponent. Give more areas."
            )
        society = plant(population, users, gamma, random_stream(seed, 0))
    timeline = write_timeline(
        society, chosen.frame, 0.3 if full_size else 0.05, random_stream(seed, 1)
    )
    writer = Writer(len(society.home), full_size, random_stream(seed, 2))

    order, size, notices = timeline.order, 0, 0
    with track("Writing a synthetic dump", len(order)) as advance:
        for target, rows in zip(paths, np.array_split(order, len(paths)), strict=True):
            with _open(target) as out:
                for start in range(0, len(rows), _BATCH):
                    posts = timeline.posts(rows[start : start + _BATCH])
                    text, noticed = render(posts, writer)
                    size += out.write(text)
                    notices += noticed
                    advance(len(posts))

    ids, area_ids = np.array(writer.ids), chosen.frame["area_id"].to_numpy()
    return SyntheticDump(
        paths=paths,
        planted_gamma=gamma,
        areas=chosen,
        shape=shape,
        full_size=full_size,
        seed=seed,
        size=size,
        posts=len(order),
        points=int(timeline.exact[order].sum()),
        retweets=int((timeline.kind[order] == RETWEET).sum()),
        duplicates=len(order) - len(timeline.id),
        notices=notices,
        authors=len(pd.unique(timeline.author)),
        located_users=len(pd.unique(timeline.author[timeline.exact])),
        n_users=users,
        n_ties=len(society.ties),
        table=_true_table(society, chosen.frame),
        ties=pd.DataFrame(ids[society.ties], columns=["source", "target"]),
        homes=pd.DataFrame({"user": ids[:users], "area_id": area_ids[society.home[:users]]}),
        warnings=tuple(caveats),
    )


def _paths(path: Path, files: int) -> tuple[Path, ...]:
    if path.is_dir() or any(suffix.lower() in _OTHER_PACKING for suffix in path.suffixes):
        raise InputError(
            f"Cannot write a synthetic dump as {path}: it is a file of JSON lines, plain or "
            "gzipped. Give a name such as dump.jsonl or dump.jsonl.gz."
        )
    if files == 1:
        return (path,)
    stem, dot, suffixes = path.name.partition(".")
    digits = len(str(files - 1))
    return tuple(path.with_name(f"{stem}-{n:0{digits}}{dot}{suffixes}") for n in range(files))


@contextmanager
def _open(path: Path) -> Iterator[IO[bytes] | igzip.IGzipFile]:
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        if path.suffix.lower() == ".gz":
            # With no name and no time in the header, the bytes depend on the seed alone.
            with igzip.IGzipFile("", "wb", compresslevel=2, fileobj=file, mtime=0) as packed:
                yield packed
        else:
            yield file


def _true_table(society: Society, frame: pd.DataFrame) -> pd.DataFrame:
    def per_area(rows: np.ndarray) -> np.ndarray:
        return np.bincount(rows[rows >= 0], minlength=len(frame))

    ends = society.home[society.ties]
    return pd.DataFrame(frame[["area_id", "name", "population"]]).assign(
        users=per_area(society.home),
        degree_internal=per_area(ends[ends[:, 0] == ends[:, 1]]),
        degree_all=per_area(ends),
    )
