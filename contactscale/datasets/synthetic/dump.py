"""`synthetic_dump`: write made-up tweets with a planted gamma, and return the ground truth."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from isal import igzip

from contactscale import geo
from contactscale.core import checks
from contactscale.core.display import Block, Counts
from contactscale.core.files import PathLike
from contactscale.core.progress import track
from contactscale.core.results import Result
from contactscale.core.rng import Rng, random_stream, resolve_seed
from contactscale.core.saving.staging import saving
from contactscale.core.warning_log import collect_warnings
from contactscale.datasets.synthetic import twitter_v1, twitter_v2
from contactscale.datasets.synthetic.network import SocialNetwork, generate_network
from contactscale.datasets.synthetic.posts import RETWEET, generate_posts
from contactscale.datasets.synthetic.profiles import draw_profiles
from contactscale.datasets.synthetic.text import ContentFactory
from contactscale.errors import InputError

_RENDERERS = {"v1": twitter_v1.render, "v2": twitter_v2.render}
_UNSUPPORTED_SUFFIXES = ".bz2 .xz .zst .zip .tar .tgz .csv .tsv .parquet".split()
# Small, so that a batch is freed before the garbage collector promotes it. The pages and notices
# of a dump follow the batches, so another size would change its bytes.
_POSTS_PER_BATCH = 200
_BYTES_PER_USER = 2_000  # of memory


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticDump(Result):
    """A synthetic dump, and the ground truth that reading it with the default options finds.

    Attributes
    ----------
    paths : tuple of Path
        The files written.
    planted_gamma : float
        The planted exponent.
    areas : Areas
        Where the users live.
    shape : {"v1", "v2"}
        The version of Twitter's API whose records the dump imitates.
    full_size : bool
        Whether the records have every field that real ones do.
    seed : int
        The seed that gives these bytes again.
    size : int
        The files' bytes before compression.
    posts, points, retweets : int
        Posts written, those with a point of their own, and retweets; `duplicates` included.
    duplicates, notices, authors : int
        Posts written a second time, delete and limit notices, and users who post.
    located_users, n_users, n_ties : int
        Users with a point, users with a home, and reciprocal ties in the whole network.
    table : DataFrame
        Every area's ``area_id, name, population, users, degree_internal, degree_all``.
    ties, homes : DataFrame
        ``source, target`` and ``user, area_id``, by the ids in the dump.
    warnings : tuple of str
        Caveats, such as too few users to hold the planted ties.
    """

    paths: tuple[Path, ...]
    planted_gamma: float
    areas: geo.Areas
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

    def _blocks(self) -> list[Block]:
        title = (
            f"Synthetic dump with gamma = {self.planted_gamma:g} planted over {self.areas.name} "
            f"(seed {self.seed})"
        )
        counts = [
            (
                f"{self.posts:,}",
                f"posts in Twitter's {self.shape} shape, {self.size / 1e6:,.1f} MB",
            ),
            (f"{self.n_users:,}", "users with a home"),
            (f"{self.n_ties:,}", "reciprocal ties"),
        ]
        return [title, Counts(counts, "; ")]

    def to_frame(self) -> pd.DataFrame:
        """Return the true area table.

        Returns
        -------
        pandas.DataFrame
            A copy of `table`.
        """
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Convert the options and the true counts to JSON's types.

        Returns
        -------
        dict
            ``paths``, the name of the ``areas``, and every scalar attribute.
        """
        scalars = {k: v for k, v in vars(self).items() if isinstance(v, int | float | str)}
        return {"paths": [str(path) for path in self.paths], "areas": self.areas.name, **scalars}


def synthetic_dump(
    path: PathLike,
    *,
    gamma: float = 1.15,
    areas: geo.Areas | PathLike = "us-metros",
    users: int = 24_000,
    shape: Literal["v1", "v2"] = "v1",
    full_size: bool = False,
    files: int = 1,
    profiles: bool = False,
    located_share: float = 1.0,
    big_city_share: float = 0.0,
    rng: Rng = None,
) -> SyntheticDump:
    r"""Write a synthetic dump of tweets with a planted gamma, and return its ground truth.

    The dump also holds decoys that a careless reader gets wrong: travellers, users with no home,
    one-way mentions, self-mentions, mentions in the truncated part of a long post, retweets and
    quotes whose embedded posts would complete false ties, posts with only a place, duplicates,
    and (in v1) delete and limit notices. Posts date from January to August 2019.

    Parameters
    ----------
    path : str or path-like
        A file of JSON lines, gzipped if the name ends in ``.gz``.
    gamma : float, default 1.15
        The exponent to plant, from 0.5 to 1.5.
    areas : str, path-like or Areas, default "us-metros"
        Where the users live; anything that `geo.load_areas` takes.
    users : int, default 24000
        Users with a home. A fifth as many again have none. The least populous areas need about
        five each to hold their ties; with fewer, a warning says that the fit will be off.
    shape : {"v1", "v2"}, default "v1"
        Twitter's v1.1 stream, or pages of its v2 API as twarc2 saves them.
    full_size : bool, default False
        Write every field that real records have, and 30% retweets in place of 5%, for
        benchmarks. A v1 post then takes about 3.5 kB. Ties and homes stay the same.
    files : int, default 1
        Split the dump: ``dump.jsonl`` becomes ``dump-0.jsonl``, ``dump-1.jsonl`` and so on.
    profiles : bool, default False
        Give each user with a home a profile location in that area, and the rest a blank or a text
        that places nobody.
    located_share : float, default 1
        The share of users whose posts keep their points and places; 0 for no coordinates at all.
        `homes` and `table` stay those of all users, as ``fit(profiles=True)`` finds them.
    big_city_share : float, default 0
        The share of users near a big city whose profile names it in place of their own area. That
        is the most populous area within 150 km, if it has three times their own area's people.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same bytes.

    Returns
    -------
    SyntheticDump
        The files written, with their true ties, homes and area table.

    Notes
    -----
    Every area has the same share of its population :math:`N` as users. Their mean degree, in both
    scopes, is proportional to :math:`N^{\gamma - 1} e^\epsilon`, where :math:`\epsilon` is normal
    with a standard deviation of 0.25 from area to area. That is cleaner than real data, where
    coverage is uneven and small areas have few ties.

    Time and memory are linear in `users`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dump = synthetic_dump(f"{folder}/dump.jsonl.gz", users=500, rng=1)
    >>> dump.planted_gamma, int(dump.table["users"].sum())
    (1.15, 500)
    """
    gamma = checks.number("gamma", gamma, least=0.5, most=1.5)
    users = checks.count("users", users, least=10)
    located_share = checks.number("located_share", located_share, least=0, most=1)
    if checks.number("big_city_share", big_city_share, least=0, most=1) and not profiles:
        raise InputError("big_city_share is about profile locations: give profiles=True with it.")
    render = _RENDERERS[checks.choice("shape", shape, _RENDERERS)]
    if checks.count("files", files) > users:
        raise InputError(f"files is {files}; give at most one for each of the {users:,} users.")
    checks.instance("path", path, str | os.PathLike, "a file name, such as dump.jsonl.gz")
    paths = _output_paths(Path(path), int(files))
    checks.fits_in_memory(f"A dump of {users:,} users", users * _BYTES_PER_USER, "ask for fewer")
    seed = resolve_seed(rng)

    # Each stage has its own random stream, so `shape` and `full_size` change no tie or home.
    with collect_warnings() as caught:
        areas = areas if isinstance(areas, geo.Areas) else geo.load_areas(areas)
        if len(areas) < 3:
            raise InputError(
                f"{areas.name} has fewer than three areas with people, too few to carry an "
                "exponent. Give more areas."
            )
        population = areas.frame["population"].to_numpy(float)
        network = generate_network(population, users, gamma, random_stream(seed, 0))
    posts = generate_posts(network, areas.frame, 0.3 if full_size else 0.05, random_stream(seed, 1))
    factory = ContentFactory(len(network.home), full_size, random_stream(seed, 2))
    if profiles:
        factory.locations = draw_profiles(
            network.home, areas, big_city_share, random_stream(seed, 3)
        )
    if located_share < 1:
        is_hidden = random_stream(seed, 4).random(len(network.home)) >= located_share
        posts = posts.without_positions(is_hidden)

    order, size, n_notices = posts.write_order, 0, 0
    progress = track("Writing a synthetic dump", len(order))
    names = tuple(file_path.name for file_path in paths)
    with saving(paths[0].parent, names, [areas]) as stage, progress as advance:
        for file_path, rows in zip(paths, np.array_split(order, len(paths)), strict=True):
            with _open_output(stage / file_path.name) as file:
                for start in range(0, len(rows), _POSTS_PER_BATCH):
                    batch = posts.take(rows[start : start + _POSTS_PER_BATCH])
                    lines, batch_notices = render(batch, factory)
                    size += file.write(lines)
                    n_notices += batch_notices
                    advance(len(batch))

    ids, area_ids = np.array(factory.ids), areas.frame["area_id"].to_numpy()
    return SyntheticDump(
        paths=paths,
        planted_gamma=gamma,
        areas=areas,
        shape=shape,
        full_size=full_size,
        seed=seed,
        size=size,
        posts=len(order),
        points=int(posts.is_exact[order].sum()),
        retweets=int((posts.kind[order] == RETWEET).sum()),
        duplicates=len(order) - len(posts.id),
        notices=n_notices,
        authors=len(pd.unique(posts.author)),
        located_users=len(pd.unique(posts.author[posts.is_exact])),
        n_users=users,
        n_ties=len(network.ties),
        table=_true_area_table(network, areas.frame),
        ties=pd.DataFrame(ids[network.ties], columns=["source", "target"]),
        homes=pd.DataFrame({"user": ids[:users], "area_id": area_ids[network.home[:users]]}),
        warnings=tuple(caught),
    )


def _output_paths(path: Path, files: int) -> tuple[Path, ...]:
    """Check the dump's name, and number it if it is split into several files."""
    if path.is_dir() or any(suffix.lower() in _UNSUPPORTED_SUFFIXES for suffix in path.suffixes):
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
def _open_output(path: Path) -> Iterator[IO[bytes] | igzip.IGzipFile]:
    """Open a file for writing, through gzip if its name ends in .gz."""
    with path.open("wb") as file:
        if path.suffix.lower() == ".gz":
            # With no name and no time in the header, the bytes depend on the seed alone.
            with igzip.IGzipFile("", "wb", compresslevel=2, fileobj=file, mtime=0) as compressed:
                yield compressed
        else:
            yield file


def _true_area_table(network: SocialNetwork, frame: pd.DataFrame) -> pd.DataFrame:
    """Count each area's users and summed degrees straight from the network."""

    def count_by_area(rows: np.ndarray) -> np.ndarray:
        return np.bincount(rows[rows >= 0], minlength=len(frame))

    ends = network.home[network.ties]
    return pd.DataFrame(frame[["area_id", "name", "population"]]).assign(
        users=count_by_area(network.home),
        degree_internal=count_by_area(ends[ends[:, 0] == ends[:, 1]]),
        degree_all=count_by_area(ends),
    )
