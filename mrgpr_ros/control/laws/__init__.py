"""The control laws, one in each file, and the way from a model file to its law's model."""

import os
from pathlib import Path
from typing import Any

from mrgpr_ros.arrays import require
from mrgpr_ros.control.laws.base import Law
from mrgpr_ros.control.laws.paper import PaperLaw
from mrgpr_ros.control.laws.robust import RobustLaw
from mrgpr_ros.control.laws.servo import ServoLaw
from mrgpr_ros.control.laws.torque import TorqueLaw
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.file import MOST_BYTES, unpack

LAWS: dict[str, type[RobustLaw | PaperLaw | TorqueLaw]] = {
    RobustLaw.method: RobustLaw,
    PaperLaw.method: PaperLaw,
    TorqueLaw.method: TorqueLaw,
}


def law_for(model: Model) -> Law:
    """A new run of the law that `model` was trained for."""
    law: Any = ServoLaw if model.servo else LAWS[model.method]
    return law(model)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file of this or any earlier release.

    Args:
        path: a file that `mrgpr train`, the trainer node or `Model.save` wrote.

    Raises:
        MrgprError: if it is missing, damaged, no model, or from a newer release.
    """
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MOST_BYTES)
    except TypeError:
        raise MrgprError(f"{path!r} is no path. Name a file that `mrgpr train` wrote.") from None
    except OSError as error:
        raise MrgprError(
            f"Cannot read the model {path}: {error.strerror}. Name a file that `mrgpr train` wrote."
        ) from error
    return model_from_bytes(content, str(path))


def model_from_bytes(content: bytes, name: str = "The model") -> Model:
    """The model in a file's `content`; `name` stands in error messages."""
    return unpack(content, name, _build)


def _build(header: dict[str, Any], entries: Any) -> Model:
    require(header["method"] in LAWS, "method")
    return LAWS[header["method"]].load(header, entries)
