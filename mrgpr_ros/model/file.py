"""The model file: a NumPy `.npz` archive of float arrays and one JSON header, with no pickle."""

import io
import json
import zipfile
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mrgpr_ros import __version__
from mrgpr_ros.errors import MrgprError

if TYPE_CHECKING:
    from mrgpr_ros.model.base import Model

FORMAT = "mrgpr_ros.model"
VERSION = 3  # the newest; a model is written in the oldest that holds it
MOST_BYTES = 256 * 2**20  # unpacked; a model takes about 1 MB a channel


def model_to_bytes(model: "Model") -> bytes:
    """The content of the model's file. The same model gives the same bytes."""
    header = {"format": FORMAT, "version": model.version, "writer": __version__}
    header |= model.describe()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:  # as numpy.savez does, but with no date
        for name, values in {"header": json.dumps(header), **model.entries()}.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, np.asarray(values, order="C"), allow_pickle=False)
    return content.getvalue()


def unpack(content: bytes, name: str, build: Callable[[dict[str, Any], Any], "Model"]) -> "Model":
    """`build(header, arrays)`. Whatever goes wrong raises `MrgprError`, with `name` in it."""
    foreign = MrgprError(f"{name} is not an mrgpr_ros model. Make one with `mrgpr train`.")
    if content[:2] != b"PK":
        raise foreign
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > MOST_BYTES:
                raise foreign
            header = json.loads(str(archive["header"])) if "header" in archive.files else {}
            if header.get("format") != FORMAT:
                raise foreign
            if header["version"] > VERSION:
                raise MrgprError(
                    f"{name} has format version {header['version']}, newer than the {VERSION} that "
                    "this mrgpr_ros reads. Upgrade mrgpr_ros, or train again with this version."
                )
            return build(header, archive)
    except MrgprError:
        raise
    except Exception as error:  # damage surfaces from zipfile, zlib, json and numpy alike
        raise MrgprError(
            f"{name} is damaged ({type(error).__name__}: {error}). Copy it again, or train again."
        ) from error
