"""Programs written for a release keep working, and its seeds keep giving the same results."""

import pytest

from tests.released import flags, signatures, storage
from tests.released.cases import CASES
from tests.released.corrections import unlisted_changes
from tests.released.releases import RELEASES
from tests.released.workspace import Workspace

RECORDS = {group: {r: storage.load(r, group) for r in RELEASES} for group in CASES}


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
        f"{release.name}: {name} {problem}"
        for release in RELEASES
        for name, was in storage.load(release, file).items()
        for problem in part.breaks(was, now.get(name))
    )


def test_every_case_is_recorded_and_every_record_is_run():
    for group, cases in CASES.items():
        assert cases.keys() == RECORDS[group][RELEASES[-1]].keys()
        assert all(record.keys() <= cases.keys() for record in RECORDS[group].values())


@pytest.mark.parametrize(("group", "name"), [(g, name) for g in CASES for name in CASES[g]])
def test_keys_and_seeded_results_are_kept(workspace, group, name):
    output = workspace.run(CASES[group][name])
    refuse(
        f"{release.name}: {path} was {old!r}, is {new!r}"
        for release in RELEASES
        for path, old, new in unlisted_changes(release, group, name, output)
    )
