"""Redraw docs/pictures/ from the manual's own examples, all of which use synthetic data.

    python tools/draw_pictures.py [PAGE...]

A picture below a python block is the figure that the block draws. One with a title, as in
``![...](pictures/fit.png "out/fit.png")``, is the file of that name, saved by the commands above
it. Any other is borrowed from another page. The tutorial always runs, and first, because the other
pages use the files that it leaves.
"""

import contextlib
import itertools
import re
import shlex
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from contactscale.cli import build_app

DOCS = Path(__file__).resolve().parents[1] / "docs"
EXAMPLE = r"^```(?P<kind>python|sh|console)\n(?P<code>.*?)^```"
PICTURE = r'^!\[[^]]*\]\((?P<picture>pictures/\S+)(?: "(?P<saved>[^"]+)")?\)'
MAX_SIZE = (1000, 1000)


def save_small(source: str, target: Path) -> None:
    image = Image.open(source).convert("RGB")
    image.thumbnail(MAX_SIZE, Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(target, optimize=True)


def draw(page: Path) -> None:
    steps = list(re.finditer(f"{EXAMPLE}|{PICTURE}", page.read_text("utf-8"), re.M | re.S))
    while steps and not steps[-1]["picture"]:
        steps.pop()
    names: dict = {}
    for step, following in itertools.pairwise(steps):
        if step["kind"] == "python":
            exec(step["code"], names)
        elif step["kind"] == "sh" or (step["kind"] and following["saved"]):
            for line in step["code"].replace("\\\n", " ").splitlines():
                build_app()(shlex.split(line, comments=True)[1:], standalone_mode=False)
        if following["saved"]:
            save_small(following["saved"], DOCS / following["picture"])
        elif following["picture"] and step["kind"] == "python":
            plt.gcf().savefig("figure.png", dpi=150, bbox_inches="tight")
            save_small("figure.png", DOCS / following["picture"])
        plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    tutorial = DOCS / "tutorial.md"
    pages = [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.glob("*.md"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in dict.fromkeys([tutorial, *pages]):
            draw(page)
