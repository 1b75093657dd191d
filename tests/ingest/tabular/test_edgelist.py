"""Ready lists of ties."""

import pandas as pd
import pytest

from contactscale.errors import InputError
from contactscale.ingest.tabular.edgelist import read_edgelist
from tests.ingest.tabular.test_reader import read


def pairs(data, **columns):
    rows, tally = read(data, read_edgelist, **columns)
    ends = ("source", "target")
    return [tuple(row[f"{end}_name"] or row[f"{end}_id"] for end in ends) for row in rows], tally


@pytest.mark.parametrize(
    "data",
    [
        "source,target\n0,1\n1,2\n",
        "Weight;To;From\n0,5;1;0\n1,5;2;1\n",
        "user1,user2\n0,1\n1.0,2.0\n",
        "0,1\n1,2",
        "0 1\n1   2\n",
        "# Directed graph: from a to b\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n",
        "% sym unweighted\n0 1\n# two more\n1 2\n",
        pd.DataFrame({"src": [0, 1], "dst": [1, 2]}).to_parquet(),
    ],
    ids=lambda data: repr(data[:12]),
)
def test_pairs_of_ids(data):
    found, tally = pairs(data)
    comments = {"comment": 1} if "# two more" in str(data) else {}
    assert (found, tally.skipped, tally.notes) == ([(0, 1), (1, 2)], comments, [])


@pytest.mark.parametrize(
    ("data", "first", "remark"),
    [
        ("@ann,bob\nbob,NA\n", ("ann", "bob"), None),
        ("a b\nc d\n", ("a", "b"), None),
        ("user1,user2\nuser3,user4\n", ("user1", "user2"), None),
        ("user1,user2\nann,bob\n", ("ann", "bob"), None),
        ("ann,bob\ncy,dee\n", ("ann", "bob"), "read as a tie"),
        ("ann,bob,2015\nbob,cy,7\n", ("ann", "bob"), "the first two were read"),
        ("from,to\nann,bob\n1,2\n3,4\n", ("ann", "bob"), None),
        ("left,right\n1,007\n", (1, "007"), "read as a header"),
    ],
)
def test_the_first_pair_is_never_lost_silently(data, first, remark):
    found, tally = pairs(data)
    assert found[0] == first
    assert [remark in note and "ann" not in note for note in tally.notes] == (
        [True] if remark else []
    )


def test_pairs_that_need_help():
    assert pairs("when,p,q\nx,ann,bob\n", source="p", target="q")[0] == [("ann", "bob")]
    assert pairs("100 1 2\n", source="2", target="3")[0] == [(1, 2)]
    assert pairs("from,to\n1,2\n3,\nNA,4\n5\n")[1].skipped == {"incomplete_pair": 2, "malformed": 1}
    for data, message in [
        ("when,p,q\n1,2,3\n", "--column source=NAME"),
        ("1\n2\n", "has one column"),
        ("source,target\n1,1.23E+17\n", "line 2.*rounded"),
    ]:
        with pytest.raises(InputError, match=message):
            pairs(data)
