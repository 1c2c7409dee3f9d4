"""Turns what goes wrong with a format's library into errors that name the fix."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from mrgpr_ros.errors import MrgprError


def optional(module: str, extra: str) -> Any:
    """Import a library that only the package's `extra` installs."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MrgprError(
            f"Reading this needs {package} (the extra '{extra}'), but: {error}. "
            f"Install it with: {shlex.quote(sys.executable)} -m pip install {package}"
        ) from error


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """A library fails in many ways on a damaged file."""
    try:
        yield
    except (MrgprError, PermissionError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise MrgprError(
            f"This {kind} is damaged or cut short ({reason}). Copy or save it again."
        ) from error
