"""Programs written for the release keep working, and its seeds keep giving the same results."""

import pytest

from tests.released import flags, signatures, storage
from tests.released.cases import CASES
from tests.released.snapshots import differences
from tests.released.workspace import Workspace

RECORDS = {group: storage.load(group) for group in CASES}


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("released"))


def refuse(problems):
    if problems := list(problems):
        pytest.fail("\n".join(["Not as released:", *problems]), pytrace=False)


@pytest.mark.parametrize(("file", "part"), [("signatures", signatures), ("flags", flags)])
def test_the_interface_only_grows(file, part):
    now = part.describe()
    refuse(
        f"{name} {problem}"
        for name, was in storage.load(file).items()
        for problem in part.breaks(was, now.get(name))
    )


def test_every_case_is_recorded_and_every_record_is_run():
    for group, cases in CASES.items():
        assert cases.keys() == RECORDS[group].keys()


@pytest.mark.parametrize(("group", "name"), [(g, name) for g in CASES for name in CASES[g]])
def test_keys_and_seeded_results_are_kept(workspace, group, name):
    refuse(differences(RECORDS[group][name], workspace.run(CASES[group][name])))
