"""Model-reference control with a Gaussian process of the plant's inverse (MR-GPR)."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mrgpr_ros.moved import Forwarder

if TYPE_CHECKING:
    from mrgpr_ros.control.controller import Controller
    from mrgpr_ros.control.correction import correct
    from mrgpr_ros.control.laws import load_model
    from mrgpr_ros.control.references.models import FirstOrder, SecondOrder
    from mrgpr_ros.control.references.stream import Stream
    from mrgpr_ros.episode import Episode
    from mrgpr_ros.errors import MrgprError
    from mrgpr_ros.in_use.controller import LearningController
    from mrgpr_ros.learning.training import train
    from mrgpr_ros.paths.trajectory import Trajectory

__version__ = "0.2.0"
__all__ = [
    "Controller",
    "Episode",
    "FirstOrder",
    "LearningController",
    "MrgprError",
    "SecondOrder",
    "Stream",
    "Trajectory",
    "correct",
    "load_model",
    "train",
]

# Imported on first use: `mrgpr --help` needs no numpy, and a robot needs no training libraries.
_HOMES = {
    "Controller": "control.controller",
    "Episode": "episode",
    "FirstOrder": "control.references.models",
    "LearningController": "in_use.controller",
    "MrgprError": "errors",
    "SecondOrder": "control.references.models",
    "Stream": "control.references.stream",
    "Trajectory": "paths.trajectory",
    "correct": "control.correction",
    "load_model": "control.laws",
    "train": "learning.training",
}
sys.meta_path.append(Forwarder())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
