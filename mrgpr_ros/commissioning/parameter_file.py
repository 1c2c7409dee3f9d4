"""Settings as a ROS parameter file. Names from the robot stay text in it, whatever they hold."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mrgpr_ros.commissioning.settings import Setting
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.text import printable

_WIDTH = 100
_DIGITS = 12  # all that anybody types, and none of the rounding errors
_OWN_DIGITS = 3  # for the settings that are our own rough choice
_ROUGH = ("speed_limit", "dither", "following_error", "goal_tolerance", "path_tolerance")


def render(header: Sequence[str], sections: Mapping[str, Sequence[Setting]]) -> str:
    lines = [line for text in header for line in _comment(text, "")]
    for section, settings in sections.items():
        lines += ["", f"{section}:", "  ros__parameters:"]
        for name, value, reason in settings:
            lines += _comment(reason, "    ") if reason else []
            if isinstance(value, list):
                lines += [f"    {name}:", *(f"      - {_scalar(each)}" for each in value)]
            elif np.ndim(value) == 2:  # ROS has no nested lists, so only the lines show the rows
                rows = ",\n".join(f"      {_value(row, False).strip('[]')}" for row in value)
                lines.append(f"    {name}: [\n{rows}]")
            else:
                lines.append(f"    {name}: {_value(value, name in _ROUGH)}")
    return "\n".join(lines) + "\n"


def require_new(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise MrgprError(f"{path} exists, and is never overwritten. Name a new file with -o.")


def write_new(path: Path, text: str) -> None:
    """Half a file could lack its limits, so none is left behind."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("x", encoding="utf-8")
        try:
            with file:
                file.write(text)
        except OSError:
            path.unlink()
            raise
    except OSError as error:
        raise MrgprError(
            f"Cannot write {path}: {error.strerror}. Name a new file in a writable folder with -o."
        ) from error


def _comment(text: str, indent: str) -> Iterator[str]:
    lines = textwrap.wrap(printable(text), _WIDTH - len(indent) - 2, break_on_hyphens=False)
    return (f"{indent}# {line}".rstrip() for line in lines or [""])


def _value(value: Any, rough: bool) -> str:
    if not isinstance(value, np.ndarray | float):
        return _scalar(value)
    digits = _OWN_DIGITS if rough else _DIGITS
    texts = [_scalar(float(f"{each:.{digits}g}") + 0.0) for each in np.ravel(value)]
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"


def _scalar(value: Any) -> str:
    style = '"' if isinstance(value, str) else None
    text = yaml.safe_dump(value, default_style=style, allow_unicode=True, width=math.inf)
    return text.removesuffix("...\n").strip()
