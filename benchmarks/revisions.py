"""The package as an earlier commit has it, to run beside the present one."""

import io
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def check_out(revision: str, folder: Path) -> Path:
    """Give a folder in which `python -m contactscale` runs the code of a git revision."""
    command = ["git", "archive", revision, "contactscale"]
    archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    target = folder / revision.replace("/", "-")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(target, filter="data")
    return target
