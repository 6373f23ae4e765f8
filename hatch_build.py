"""Put every numbered notebook into the wheel; pyproject.toml could only name them one by one."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Notebooks(BuildHookInterface):
    """Hatchling's hook, which runs before each build."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Add the notebooks, unless the install is editable and so reads them from the checkout."""
        if version != "editable":
            for path in Path(self.root, "notebooks").glob("[0-9]*.ipynb"):
                build_data["force_include"][str(path)] = f"diffnet_compendium/notebooks/{path.name}"
