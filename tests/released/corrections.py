"""The recorded values that have since been corrected: ``python -m tests.released.corrections``.

A record is never rewritten. Beside it, corrections.json gives under each reason, by case and key,
the value that now stands. Only a wrong result, a verdict or the recommendation may be corrected.
Run this with a reason and a pattern, to list under that reason the changed keys that fit it.
"""

import argparse
import re
import tempfile
from functools import cache

from tests.released import storage
from tests.released.cases import CASES
from tests.released.releases import RELEASES
from tests.released.snapshots import GONE, differences, snapshot, without_estimators
from tests.released.workspace import Workspace

load = cache(storage.load)


def unlisted_changes(release, group, name, output):
    """Yield the path, old value and new value of each change to a case that no reason covers."""
    if name not in load(release, group):
        return
    listed = {}
    for cases in load(release, "corrections").values():
        listed |= cases.get(name, {})
    now = snapshot(without_estimators(output, release.later_estimators))
    for path, old, new in differences(load(release, group)[name], now):
        if path in listed:
            if any(differences(corrected := listed.pop(path), new)):
                yield path, corrected, new
        elif (old, new) not in release.corrected_verdicts:
            yield path, old, new
    yield from ((path, corrected, "as first recorded") for path, corrected in listed.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", nargs="+", metavar="REASON PATTERN")
    parser.add_argument("--cases", default="", help="a pattern for the names of the cases to run")
    options = parser.parse_args()
    reasons = dict(zip(options.pairs[::2], options.pairs[1::2], strict=True))
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace(scratch)
        for group, cases in CASES.items():
            for name in filter(re.compile(options.cases).search, cases):
                _list_changes(group, name, workspace.run(cases[name]), reasons)
    for release in RELEASES:
        storage.save(storage.folder_of(release), "corrections", load(release, "corrections"))


def _list_changes(group, name, output, reasons):
    for release in RELEASES:
        for path, old, new in list(unlisted_changes(release, group, name, output)):
            reason = next((r for r, pattern in reasons.items() if re.search(pattern, path)), None)
            is_listed = reason is not None and new != GONE
            print(release.name, "listed" if is_listed else "NOT LISTED", name, path, old, new)  # noqa: T201
            if is_listed:
                load(release, "corrections").setdefault(reason, {}).setdefault(name, {})[path] = new


if __name__ == "__main__":
    main()
