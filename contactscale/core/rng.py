"""One meaning for ``rng=`` everywhere. The global random state is never used."""

import numpy as np

from contactscale.core import checks

Rng = int | np.random.Generator | None


def resolve_seed(rng: Rng) -> int:
    """The integer seed that a result records: `rng` itself, a draw from it, or a fresh one."""
    if rng is None or isinstance(rng, np.random.Generator):
        # Below 2^53, so that it survives a JSON reader that has only floats.
        return int(np.random.default_rng(rng).integers(2**53))
    return checks.count("seed", rng, least=0)


def random_stream(seed: int, *key: int) -> np.random.Generator:
    """The independent random stream that belongs to `seed` and `key`, such as a run's number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
