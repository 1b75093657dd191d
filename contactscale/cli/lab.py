"""``contactscale lab``."""

import importlib.util
import os
import shlex
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from contactscale.cli.options.declare import option
from contactscale.cli.output import Output
from contactscale.core.caches import redirect_if_homeless
from contactscale.errors import InputError

_DEFAULT_FOLDER = Path("contactscale-notebooks")
_JUPYTER_FOLDERS = (
    "JUPYTER_DATA_DIR JUPYTERLAB_SETTINGS_DIR JUPYTERLAB_WORKSPACES_DIR IPYTHONDIR"
).split()


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to keep the notebooks.")
    ] = _DEFAULT_FOLDER,
    for_jupyter: Annotated[
        list[str] | None,
        typer.Argument(metavar="-- ARGS...", help="Options to hand on to JupyterLab."),
    ] = None,
    copy_only: Annotated[bool, option("Do not open JupyterLab.", flag="--copy-only")] = False,
) -> Output:
    """Copy the example notebooks, and open them in JupyterLab.

    A notebook that you have changed is never replaced. Delete it to get a fresh copy.
    """
    from contactscale.cli.notebooks import copy_notebooks

    arguments = for_jupyter or []
    if str(folder).startswith("-"):  # no DIR stood before the --
        folder, arguments = _DEFAULT_FOLDER, [str(folder), *arguments]
    if arguments and (copy_only or not arguments[0].startswith("-")):
        cause = "does not apply with --copy-only" if copy_only else "is no option of JupyterLab"
        raise InputError(f"{shlex.join(arguments)} {cause}. Name one folder, and leave that out.")
    notebooks, kept = copy_notebooks(folder)
    lines = [f"{len(notebooks)} notebooks are in {folder}"]
    lines += [f"Kept your own {name}" for name in kept]
    data = {"folder": folder, "notebooks": notebooks, "kept": kept, "warnings": []}
    if copy_only:
        return Output("\n".join(lines), data)
    if missing := [name for name in ("jupyterlab", "ipywidgets") if not _is_installed(name)]:
        install = shlex.join([sys.executable, "-m", "pip", "install", *missing])
        raise InputError(
            f"The notebooks are in {folder}, but opening them needs {' and '.join(missing)}. Run "
            f"`{install}`, and then this command again."
        )
    start = partial(_start_jupyterlab, folder, notebooks[0], arguments)
    return Output("\n".join([*lines, "Starting JupyterLab. Ctrl-C stops it."]), data, then=start)


def _is_installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None


def _start_jupyterlab(folder: Path, notebook: str, arguments: list[str]) -> None:
    """Become JupyterLab in this same Python, so that its kernel can import contactscale."""
    redirect_if_homeless(*_JUPYTER_FOLDERS)
    if not os.path.isdir(os.path.expanduser("~/.jupyter")):  # noqa: PTH111, PTH112 (Path's may raise)
        redirect_if_homeless("JUPYTER_CONFIG_DIR")  # settings that exist stay in force
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder.resolve()}"]
    command += [f"--LabApp.default_url=/lab/tree/{notebook}", *arguments]
    if sys.platform == "win32":  # whose exec would hand the console back to the shell
        import subprocess

        raise typer.Exit(subprocess.call(command))
    if os.geteuid() == 0 and "--allow-root" not in arguments:  # containers often have only root
        command.append("--allow-root")
    os.execv(sys.executable, command)
