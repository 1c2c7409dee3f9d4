"""Keeps the old homes of public names importable."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "mrgpr_ros.control.excitation": "mrgpr_ros.experiments.exciter",
    "mrgpr_ros.control.reference": "mrgpr_ros.control.references.models",
    "mrgpr_ros.control.stream": "mrgpr_ros.control.references.stream",
    "mrgpr_ros.control.trajectory": "mrgpr_ros.paths.trajectory",
    "mrgpr_ros.control.waypoints": "mrgpr_ros.paths.waypoints",
}


class Forwarder:
    """An import hook that answers an old name with the very module that has the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do, since `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
