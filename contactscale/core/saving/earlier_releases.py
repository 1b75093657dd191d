"""Recognising the results of the releases that kept no record of their files.

Their JSON and their report say who wrote them. Any other file must begin as theirs did, and date
from the same run as the JSON of its result. What is listed here is frozen.
"""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase
from pathlib import Path

from contactscale.core.files import is_versioned

#: The files of one run were all written within this many seconds of its JSON.
_SAME_RUN_SECONDS = 300
_HEAD_BYTES = 4096
_PDF_TAIL_BYTES = 1 << 20  # a PDF names its creator at its end, before the index of its objects

#: How files began, by the first pattern that fits their name.
_BEGINNINGS = {
    "report.html": rb'(?s).*<meta name="generator" content="contactscale ',
    # Matplotlib's, at 200 dots an inch.
    "*.png": rb"(?s)\x89PNG.*Software\0Matplotlib.*pHYs\0\0\x1e\xc2",
    "*.pdf": rb"%PDF-",
    "*.svg": rb"(?s)<\?xml.*Matplotlib",
    "*.gz": rb"\x1f\x8b\x08\0\0\0\0\0",  # with no name and no time
    "comparison.tex": rb"\\begin\{tabular\}.*\n\\hline\nAreas & Region & Scope",
    "areas.csv": rb".*,rescaled_degree,in_fit,fitted_paper,",
    "comparison.csv": rb"areas,region,scope,estimator,gamma,",
    "periods.csv": rb"period,start,end,days,n_users,",
    "scaling.csv": rb"name,x,y,left_out,fitted,",
    "threshold*.csv": rb"case,(method,eta,mean_r0|eta,transmissibility,mobility),",
    "*-runs.csv": rb"run,(network|outbreak),",
    "*-curves.csv": rb"step,(infectious|new_infections|prevalence_)",
    "sir-arrivals.csv": rb"node,.*,reach_probability,",
    "commuting-*.csv": rb"(area_id|home),.*(,people,prevalence|,contacts,local_r0)",
    "travel-sizes.csv": rb"low,high,runs,probability",
    "*.csv": rb"\w+(,\w+)+\n",  # of a reproduced figure
}

#: The JSON of the result that a file belonged to, where it is not the file's own stem.
_JSON_STEMS = {
    "areas.csv": "fit",
    "report.html": "fit",
    "synthetic-tweets.jsonl.gz": "fit",
    "pooled-*": "comparison",
    "tizzoni-table-1.csv": "tizzoni-1",
    **{f"{command}-*": command for command in ("threshold", "sir", "commuting", "travel")},
}


def is_earlier_result(path: Path, recorded: Collection[str]) -> bool:
    """Tell whether such a release wrote `path`. The files named in `recorded` are later."""
    stem = next((s for name, s in _JSON_STEMS.items() if fnmatchcase(path.name, name)), path.stem)
    json = path.with_name(f"{stem}.json")
    has_json = json.name not in recorded and is_versioned(json)
    try:
        if path == json:
            return has_json
        if not has_json:
            return path.suffix == ".html" and _begins_as_ours(path)
        seconds_apart = abs(path.stat().st_mtime - json.stat().st_mtime)
        return seconds_apart <= _SAME_RUN_SECONDS and _begins_as_ours(path)
    except OSError:
        return False


def _begins_as_ours(path: Path) -> bool:
    """Tell whether a file has the marks that ours of that name had."""
    beginning = next((b for name, b in _BEGINNINGS.items() if fnmatchcase(path.name, name)), None)
    with path.open("rb") as file:
        if beginning is None or not re.match(beginning, file.read(_HEAD_BYTES)):
            return False
        if path.suffix != ".pdf":
            return True
        file.seek(max(0, path.stat().st_size - _PDF_TAIL_BYTES))
        return b"/Creator (Matplotlib" in file.read()
