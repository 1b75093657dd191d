"""The build hook that puts the notebooks and the manual in the wheel, for ``contactscale lab``.

Including their folders whole would also ship whatever data a notebook has saved beside itself.
"""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class LabFiles(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        if version == "editable":  # which reads them from the repository
            return
        root = Path(self.root)
        for pattern in (root / "contactscale/cli/lab_files.txt").read_text().split():
            for path in root.glob(pattern):
                name = path.relative_to(root).as_posix()
                build_data["force_include"][str(path)] = f"contactscale/cli/lab_files/{name}"
