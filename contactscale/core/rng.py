"""Random seeds and streams, for every ``rng=``. The global random state is never used."""

import numpy as np

from contactscale.core import checks

Rng = int | np.random.Generator | None


def resolve_seed(rng: Rng) -> int:
    """Return the integer seed that a result records: `rng`, a draw from it, or a fresh one."""
    if rng is None or isinstance(rng, np.random.Generator):
        # Below 2^53, so that it survives a JSON reader that has only floats.
        return int(np.random.default_rng(rng).integers(2**53))
    return checks.count("seed", rng, least=0)


def random_stream(seed: int, *key: int) -> np.random.Generator:
    """Return the independent generator for `seed` and `key`, such as the number of a run."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
