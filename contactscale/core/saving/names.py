"""The names of the files that each command saves with ``--out``."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from contactscale.core.files import is_versioned

#: The formats in which the commands save each figure.
FIGURE_FORMATS = ("png", "pdf")
DEMO_DUMP = "synthetic-tweets.jsonl.gz"


def _files(stem: str, tables: str = "", figures: str = "") -> Iterator[str]:
    """Name STEM.json, and STEM-NAME.csv, .png and .pdf. A NAME of ``-`` gives the stem alone."""
    yield f"{stem}.json"
    for names, suffixes in ((tables, ("csv",)), (figures, FIGURE_FORMATS)):
        for name in names.split():
            yield from (f"{f'{stem}-{name}'.rstrip('-')}.{suffix}" for suffix in suffixes)


def _for_paper(stem: str) -> tuple[str, ...]:
    return f"{stem}.tex", "methods.md", "references.bib"


_FIT = (*_files("fit", figures="-"), "areas.csv", "report.html", *_for_paper("fit"))

#: By command, every file that it may write, with the JSON first. A ``*`` stands for any text.
RESULT_FILES: dict[str, tuple[str, ...]] = {
    "fit": _FIT,
    "demo": (*_FIT, DEMO_DUMP),
    "compare": (*_files("comparison", "-", "-"), "comparison.tex", "pooled-*.png", "pooled-*.pdf"),
    "periods": (*_files("periods", "-", "-"),),
    "scaling": (*_files("scaling", "-", "-"), "scaling.svg"),
    "threshold": (*_files("threshold", "- points places", "- attack-rates places map"),),
    "sir": (*_files("sir", "runs arrivals curves", "sizes curves reach arrivals"),),
    "commuting": (
        *_files(
            "commuting",
            "r0-shares by-location by-home by-group runs curves",
            "r0-shares critical-contacts curves prevalence scenarios",
        ),
    ),
    "travel": (*_files("travel", "runs curves sizes", "sizes incidence cumulative survival"),),
}
for _model in ("threshold", "sir", "commuting", "travel"):
    RESULT_FILES[_model] += _for_paper(_model)


def is_among(name: str, names: tuple[str, ...]) -> bool:
    """Tell whether `name` is one of `names`, or fits one that has a ``*``."""
    return name in names or any("*" in other and fnmatchcase(name, other) for other in names)


def saved_names(folder: Path) -> tuple[str, ...]:
    """Name the files of the results that `folder` holds, which are no part of a dump there."""
    results = (names for names in RESULT_FILES.values() if is_versioned(folder / names[0]))
    return tuple(name for names in results for name in names if name != DEMO_DUMP)
