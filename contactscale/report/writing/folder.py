"""methods.md and references.bib, which cover all the results in one folder."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from contactscale.core.files import PathLike, read_versioned, write_text
from contactscale.errors import InputError
from contactscale.report.writing.references import bibliography

#: In the order of their sections. A model keeps its own in its JSON, under this key.
_COMMANDS = ("fit", "threshold", "sir", "commuting", "travel")
METHODS_KEY = "methods_text"


def write_methods(stage: Path, folder: PathLike, command: str, section: str) -> None:
    """Write into `stage` the `section` of a new result, among those of the others in `folder`."""
    sections = dict(_saved_sections(Path(folder), command)) | {command: section}
    text = "\n".join(
        ["# Methods and results\n", *(sections[c] for c in _COMMANDS if c in sections)]
    )
    write_text(stage / "methods.md", text.encode(errors="replace").decode())
    write_text(stage / "references.bib", bibliography(text))


def _saved_sections(folder: Path, replaced: str) -> Iterator[tuple[str, str]]:
    for command in _COMMANDS:
        path = folder / f"{command}.json"
        if command != replaced and path.exists():
            with suppress(InputError, KeyError):  # it is not ours, or is from an earlier release
                yield command, _saved_section(command, path)


def _saved_section(command: str, path: Path) -> str:
    if command != "fit":
        return str(read_versioned(path, f"contactscale {command}", 1)[METHODS_KEY])
    from contactscale.report.writing.fit import describe_fit
    from contactscale.scaling.results.fit_json import load_fit

    return describe_fit(load_fit(path)).to_markdown()
