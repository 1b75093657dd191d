import json
import os
import re
import sys
from pathlib import Path

import pytest

from contactscale.cli import lab, notebooks

NAMES = sorted(path.name for path in (Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda file: None)  # for speed


def test_every_link_of_the_copies_leads_to_a_copy(cli, tmp_path):
    assert cli.json("lab", "new/place", "--copy-only")["notebooks"] == NAMES
    folder, links = tmp_path / "new" / "place", []
    for name in NAMES:
        cells = json.loads((folder / name).read_bytes())["cells"]
        prose = "".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
        links += [folder / link for link in re.findall(r"\]\((?!https?:)([^)#]+)", prose)]
        assert not re.search(r"\.\./", json.dumps(cells)), name
    assert folder / "manual" / "docs" / "simulated-threshold.md" in links
    assert [link for link in links if not link.is_file()] == []


def test_an_upgrade_replaces_only_the_copies_that_nobody_changed(cli, monkeypatch):
    def copy(content):
        files = [(f"{name}.ipynb", content) for name in ("deleted", "edited", "own", "unchanged")]
        monkeypatch.setattr(notebooks, "_files", lambda: files)
        return cli.json("lab", ".", "--copy-only")["kept"]

    Path("own.ipynb").write_text("mine")
    assert copy(b"old") == ["own.ipynb"]
    Path("edited.ipynb").write_text("my work")
    Path("deleted.ipynb").unlink()
    assert copy(b"new") == copy(b"new") == ["edited.ipynb", "own.ipynb"]
    texts = [path.read_text() for path in sorted(Path().glob("*.ipynb"))]
    assert texts == ["new", "my work", "mine", "new"]
    Path(notebooks._RECORD).write_text("[damaged")
    assert len(copy(b"newer")) == 4


def test_without_jupyterlab_it_copies_and_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "jupyterlab", None)
    assert "-m pip install jupyterlab`" in cli.error("lab")
    assert Path("contactscale-notebooks", NAMES[0]).is_file()


@pytest.mark.skipif(sys.platform == "win32", reason="starts JupyterLab in another way")
def test_it_becomes_jupyterlab_in_the_folder(cli, tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(lab.os, "execv", lambda program, command: started.extend(command))
    cli.text("lab", "--", "--no-browser")
    assert started[:6] == [
        sys.executable,
        "-m",
        "jupyterlab",
        f"--ServerApp.root_dir={tmp_path / 'contactscale-notebooks'}",
        f"--LabApp.default_url=/lab/tree/{NAMES[0]}",
        "--no-browser",
    ]


def test_bad_folders(cli):
    Path("file").touch()
    assert "is a file" in cli.error("lab", "file", "--copy-only")
    assert "Name one folder" in cli.error("lab", "my", "notebooks")
