"""Results, warnings and errors as a notebook shows them."""

import ast
import re
import warnings
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import contactscale as cs
from contactscale.core import notebook
from contactscale.core.display import Bullets, Columns, Facts, Paragraph, to_html, to_text
from contactscale.core.keywords import name_keywords
from contactscale.core.results import Result
from contactscale.core.text_blocks import parse_blocks
from contactscale.core.warning_log import warn

PACKAGE = Path(cs.__file__).parent


def rows(page):
    return [["".join(c.itertext()) for c in tr] for tr in ElementTree.fromstring(page).iter("tr")]


def test_blocks_are_aligned_in_a_terminal():
    table = Columns(["name", "n"], [["a", "1,000"], ["failed: why"], ["bb", "2"]], align="<>")
    blocks = [Facts({"a": "1", "long": "2"}, "Title"), "", table, Bullets(["x"], "Try:")]
    assert to_text(blocks) == (
        "Title\n  a     1\n  long  2\n\nname      n\na     1,000\nfailed: why\nbb        2\n"
        "Try:\n  - x"
    )


def test_users_text_stays_text():
    text = "<script>$1 & $2</script>"
    blocks = [text, Facts({text: text}, text), Columns([text], [[text]]), Bullets([text, "`a`"])]
    page = ElementTree.fromstring(to_html(blocks, [text]))
    assert "".join(page.itertext()).count(text) == 8
    assert "mathjax_ignore" in page.get("class")
    assert page.find(".//code").text == "a"


def test_a_long_frame_loses_its_middle():
    table = Columns.from_frame(pd.DataFrame({"x": [i / 3 for i in range(9)]}), max_rows=2)
    assert rows(to_html([table])) == [["x"], ["0"], ["..."], ["2.667"]]


def test_terminal_text_becomes_blocks():
    prose = " ".join(["Several words"] * 20) + "."
    frame = pd.DataFrame({"eta": [0.1, 0.25], "r0": [1, 12]}).to_string(index=False)
    text = to_text([Paragraph(prose), Facts({"a": "1", "b c": "2"}), Bullets([prose]), "", frame])
    page = to_html(parse_blocks(text))
    assert rows(page) == [["a", "1"], ["b c", "2"], ["eta", "r0"], ["0.10", "1"], ["0.25", "12"]]
    tree = ElementTree.fromstring(page)
    assert tree.find("p").text == tree.find("ul/li").text == prose


def test_no_result_shows_terminal_text():
    for path in PACKAGE.rglob("*.py"):
        if re.search(r"^class \w+\(Result\)", path.read_text(), re.MULTILINE):
            __import__(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
    kinds = Result.__subclasses__()
    assert len(kinds) >= 20
    for kind in kinds:
        assert kind._repr_html_ is Result._repr_html_
        assert kind._blocks is not Result._blocks or kind._describe is not Result._describe


def test_the_stages_show_tables(tmp_path):
    dump = cs.datasets.synthetic_dump(tmp_path / "dump.jsonl", users=300, rng=1)
    store = cs.ingest.read(dump.paths, workers=1)
    homes = cs.geo.find_homes(store.points(), dump.areas)
    fit = cs.scaling.fit_table(dump.table, bootstrap=0)
    law = cs.scaling.fit_scaling(dump.table, x="population", y="users", model="ols", bootstrap=0)
    network = cs.ingest.find_ties(store)
    for result in dump, dump.areas, store, cs.ingest.inspect(store), network, homes, fit, law:
        page = result._repr_html_()
        assert rows(page) and "<pre" not in page and "\n" not in page
    assert rows(network._repr_html_())[0] == [f"{dump.n_ties:,}", "reciprocal ties"]
    assert rows(fit._repr_html_())[0][1] == f"gamma = {fit.recommended.gamma:.3f}"
    assert f"{fit.gamma_se:.3f}" in fit._repr_html_().partition("<details")[2]


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Fit with --min-users 50, and report.", "Fit with `min_users=50`, and report."),
        ("To see, give --compare mean-r0.", 'To see, give `compare="mean_r0"`.'),
        ("With --min-population 100,000.", "With `min_population=100_000`."),
        ("--scope all gives one.", '`scope="all"` gives one.'),
        ("Leave out --estimator and --scope.", "Leave out `estimator=` and `scope=`."),
        ("Add --dissolve (--area-crs).", "Add `dissolve=True` (`crs=`)."),
        ("Use `fit --levels country`.", 'Use `levels="country"`.'),
        ("Give --decimal . or --decimal , or", 'Give `decimal="."` or `decimal=","` or'),
        ("Give --column latitude=y.", 'Give `columns={"latitude": "y"}`.'),
        ("--column a=u.id --column b= (no name)", '`columns={"a": "u.id", "b": ""}` (no name)'),
        ("--column text='full text'.", '`columns={"text": "full text"}`.'),
        ("--column a=NAME or b=NAME.", '`columns={"a": "NAME"}` or `columns={"b": "NAME"}`.'),
        ("The users' ids: --area-id, or ties'.", "The users' ids: `area_id=`, or ties'."),
    ],
)
def test_flags_become_keywords(message, expected):
    assert name_keywords(message) == expected


def test_what_is_no_flag_stays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("--x").touch()
    text = (
        "--x, --y.csv, in/--key, '--scope all', my --end file, Dallas--fort, mongorestore "
        "--archive=FILE, `contactscale areas --out map.png`, contactscale ingest INPUT --store DIR"
    )
    assert name_keywords(text, own=["my --end file"]) == text


def test_every_flag_in_a_message_has_a_keyword():
    interface = (Path(__file__).parents[1] / "public_interface.txt").read_text()
    keywords = set(re.findall(r" (\w+)=", interface)) | set(re.findall(r" \.(r0)\b", interface))
    named = set()
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("cli/**/*.py")):
        if re.search(r"--[a-z]", source := path.read_text()) and path.name != "keywords.py":
            for node in ast.walk(ast.parse(source)):
                if isinstance(text := getattr(node, "value", None), str) and "\n" not in text:
                    added = name_keywords(text.replace("``", "'")) if "--" in text else ""
                    named |= {name for name in re.findall(r"`(\w+)=", added) if name not in text}
    assert len(named) > 20
    assert named - keywords == set()


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr(notebook, "running_shell", lambda: SimpleNamespace(execution_count=1))
    monkeypatch.setattr(notebook, "_standing", {})


def test_pythons_own_handling_of_warnings_stays(terminal):
    usual, seen = warnings.formatwarning, []
    with pytest.warns(cs.FitWarning, match="--scope all"):
        warn("Try --scope all.", cs.FitWarning)
    with warnings.catch_warnings(action="error"), pytest.raises(cs.FitWarning):
        warn("Try --scope all.", cs.FitWarning)
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda *details: seen.append(warnings.formatwarning(*details[:4]))
        warn("Try --scope all.", cs.FitWarning)
    assert "FitWarning: Try --scope all." in seen[0]
    assert warnings.formatwarning is usual


def test_a_terminal_prints_a_warning_once(terminal):
    with notebook.tidy_display("Try --scope all."):
        ours = warnings.formatwarning("Try --scope all.", cs.FitWarning, "cell.py", 1)
        other = warnings.formatwarning("Not --ours", UserWarning, "cell.py", 1)
    assert ours == 'Warning: Try `scope="all"`.\n'
    assert other == "cell.py:1: UserWarning: Not --ours\n"
    assert notebook.hand_over(["Try --scope all.", "Older"]) == ["Older"]


SETUP = """
import warnings
from pathlib import Path
import contactscale as cs
from contactscale.core.results import Result
from contactscale.core.warning_log import warn

class Made(Result):
    to_frame = to_dict = None
    def __init__(self, n):
        self.warnings = (f"Try --min-users {n}.",)
        warn(self.warnings[0], cs.FitWarning)
    def _blocks(self):
        return ["Made."]
"""


def test_a_kernel_shows_each_warning_once_and_names_keywords(tmp_path):
    sources = [SETUP, "Made(1)", "a = Made(2)", "b = Made(3)", "b", "print(Made(4).summary())"]
    sources += ["Made(5).summary()", "with warnings.catch_warnings(action='ignore'): Made(6)"]
    sources += [
        "from contactscale.core.saving.inputs import check_outputs as check\nopen('a', 'w')"
    ]
    sources += [
        "check('.', ('a',), ['a'])",
        "from contactscale.core import checks\nchecks.count('n', '--x')",
    ]
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
    NotebookClient(book, allow_errors=True, resources={"metadata": {"path": tmp_path}}).execute()

    def shown(output):
        data = output.get("data", {})
        return data.get("text/html", data.get("text/plain", output.get("text", "")))

    cells = ["".join(map(shown, cell.outputs)) for cell in book.cells]
    found = [re.findall(r"min_users=(\d)", text) for text in cells[1:8]]
    assert found == [["1"], ["2"], [], ["3"], ["4"], ["5"], []]
    assert not re.search(r"--min|\.py", "".join(cells))
    flag, own = (cell.outputs[0] for cell in book.cells[-2:])
    assert flag.evalue.startswith("--out would")
    assert "`out=` would" in flag.traceback[-1] and "inputs.py" not in "".join(flag.traceback)
    assert "--x" in own.traceback[-1]
