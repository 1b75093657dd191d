"""`min_mentions` holds for each direction of a pair, whichever user has the lower id."""

from itertools import product

from tests.ingest.dumps import read, ties, v1


def test_every_mix_of_mentions_each_way(tmp_path):
    counts = {(2 * n + 1, 2 * n + 2): ways for n, ways in enumerate(product(range(4), repeat=2))}
    mentions = []
    for (low, high), (up, down) in counts.items():
        mentions += [(low, high)] * up + [(high, low)] * down
    posts = [v1(n, author, [other]) for n, (author, other) in enumerate(mentions, 1)]
    store = read(tmp_path, posts + posts, workers=1)  # a post that is read twice counts once
    for least in 1, 2, 3:
        expected = {frozenset(pair) for pair, ways in counts.items() if min(ways) >= least}
        assert ties(store, min_mentions=least) == expected
