"""The notebooks run, and a real JupyterLab shows them."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


def execute(notebook, folder):
    client = NotebookClient(notebook, timeout=240, resources={"metadata": {"path": folder}})
    # nbclient's stand-in for output widgets now and then hangs (jupyter/nbclient#312).
    # Without it, what a slider draws or raises lands in the slider's cell.
    client.comm_open_handlers.clear()
    return [output for cell in client.execute().cells for output in cell.get("outputs", ())]


def execute_code(code, folder):
    return execute(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), folder)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    assert "**Your own data:**" in notebook.cells[0].source
    outputs = execute(notebook, tmp_path)
    assert [output for output in outputs if output["output_type"] == "error"] == []
    assert sum("image/png" in output.get("data", ()) for output in outputs) >= 3


def test_notebooks_are_committed_without_outputs():
    # Git's copies, since JupyterLab saves outputs into those that a reader has run.
    if not (FOLDER.parent / ".git").exists():
        pytest.skip("needs a git clone")
    search = ["git", "grep", "--cached", "--files-with-matches", '"output_type"']
    found = subprocess.run(search, cwd=FOLDER, capture_output=True, text=True)
    assert (found.returncode, found.stdout) == (1, "")


def test_an_error_behind_a_slider_would_be_seen(tmp_path):
    code = "from ipywidgets import interact\ninteract(lambda x: 1 / 0, x=1);"
    assert "ZeroDivisionError" in [output.get("ename") for output in execute_code(code, tmp_path)]


def test_workers_start_from_a_notebook(tmp_path):
    (tmp_path / "posts.csv").write_text("user,text\nann,@bob\nbob,@ann\n")
    code = "import contactscale as cs\ncs.ingest.read('posts.csv', workers=2).posts"
    [output] = execute_code(code, tmp_path)
    assert output["data"]["text/plain"] == "2"


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab on loopback, open at the second notebook."""
    shutil.copy(NOTEBOOKS[1], tmp_path)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    places = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    settings = {**os.environ, **dict.fromkeys(places, str(tmp_path / ".jupyter"))}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", f"--port={port}"]
    command += ["--ip=127.0.0.1", f"--IdentityProvider.token={token}", "--expose-app-in-browser"]
    command += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(command, cwd=tmp_path, env=settings, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}/lab/tree/{NOTEBOOKS[1].name}?token={token}"
        finally:
            server.terminate()


@pytest.mark.slow
def test_a_slider_moves_a_figure_in_jupyterlab(lab, browser, tmp_path):
    page, errors = browser.new_page(viewport={"width": 1300, "height": 6000}), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.goto(lab)
    kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
    page.wait_for_function(f"{kernel}?.status == 'idle'")
    page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
    figure = ".widget-interact img"
    before = page.locator(figure).get_attribute("src")
    page.locator(".widget-interact .noUi-base").click()
    page.wait_for_function(
        "([figure, before]) => (document.querySelector(figure)?.src ?? before) != before",
        arg=[figure, before],
    )
    page.screenshot(path=tmp_path / "lab.png")
    assert "Verdict: superlinear" in page.locator(".jp-Notebook").inner_text()
    assert errors == []
