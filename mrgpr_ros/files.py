"""Writing a file so that a reader sees the old content or the new, never a part."""

import io
import os
import uuid
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from mrgpr_ros.errors import MrgprError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write `content` to `path`, making its folder. On failure the old file is untouched."""
    target = Path(path).expanduser().resolve()
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise MrgprError(
            f"Cannot write {path}: {error.strerror}. Name a file in a writable folder with room."
        ) from error


def write_figure(path: str | os.PathLike[str], figure: "Figure") -> None:
    """Write a matplotlib figure as PNG, atomically."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(content, format="png")
    write_atomically(path, content.getvalue())
