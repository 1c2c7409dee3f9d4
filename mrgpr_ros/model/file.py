"""The model file: a NumPy `.npz` archive of float arrays and one JSON header, with no pickle."""

import io
import json
import math
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from mrgpr_ros import __version__
from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.files import write_atomically
from mrgpr_ros.gp.kernel import Kernel
from mrgpr_ros.gp.posterior import Posterior
from mrgpr_ros.gp.regression import Regression, Scaling
from mrgpr_ros.model.assessment import SEVERITIES, Assessment, Finding
from mrgpr_ros.model.inverse import Model, Tuning
from mrgpr_ros.model.regressor import METHODS, MOST_STEPS, Regressor

FORMAT = "mrgpr_ros.model"
VERSION = 1
MOST_BYTES = 256 * 2**20  # unpacked; a model takes about 1 MB a channel


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write `model` to exactly `path`, atomically."""
    write_atomically(path, model_to_bytes(model))


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. A missing, damaged, foreign or newer one raises `MrgprError`."""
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


def model_to_bytes(model: Model) -> bytes:
    """The content of the model's file. The same model gives the same bytes."""
    header = {"format": FORMAT, "version": VERSION, "writer": __version__, **model.describe()}
    arrays: dict[str, Any] = {
        "header": json.dumps(header),
        "input_scaling": [model.gp.inputs.centre, model.gp.inputs.scale],
        "output_scaling": [model.gp.outputs.centre, model.gp.outputs.scale],
    }
    for i, posterior in enumerate(model.gp.posteriors):
        kernel = posterior.kernel
        arrays |= {
            f"signal_bias_noise_{i}": [kernel.signal, kernel.bias, posterior.noise],
            f"lengths_{i}": kernel.lengths,
            f"linear_{i}": kernel.linear,
            f"basis_{i}": posterior.basis,
            f"weights_{i}": posterior.weights,
            f"factor_{i}": posterior.factor[np.tril_indices(len(posterior.basis))],
        }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:  # as numpy.savez does, but with no date
        for name, values in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, np.asarray(values, order="C"), allow_pickle=False)
    return content.getvalue()


def model_from_bytes(content: bytes, name: str = "The model") -> Model:
    """The reverse of `model_to_bytes`; `name` stands in error messages."""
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
            return _build(header, archive)
    except MrgprError:
        raise
    except Exception as error:  # damage surfaces from zipfile, zlib, json and numpy alike
        raise MrgprError(
            f"{name} is damaged ({type(error).__name__}: {error}). Copy it again, or train again."
        ) from error


def _build(header: dict[str, Any], archive: Any) -> Model:
    history, horizon, lags = steps = header["history"], header["horizon"], header["lags"]
    _require(header["method"] in METHODS, "method")
    _require(all(1 <= each <= MOST_STEPS for each in steps), "history or horizon")
    regressor = Regressor(
        header["method"], history, horizon, tuple(map(bool, header["wrap"])), lags
    )
    channels, inputs = regressor.channels, len(regressor.matrix)

    def numbers(source: Any, key: str, *shape: int) -> Array:
        values = np.array(source[key], dtype=float)
        _require(values.shape == shape and bool(np.isfinite(values).all()), key)
        return values

    posteriors = []
    for i in range(channels):
        size, lengths = header["basis_points"][i], archive[f"lengths_{i}"]
        signal, bias, noise = numbers(archive, f"signal_bias_noise_{i}", 3).tolist()
        triangle = numbers(archive, f"factor_{i}", size * (size + 1) // 2)
        factor = np.zeros((size, size))
        factor[np.tril_indices(size)] = triangle
        _require(lengths.shape == (inputs,) and (lengths > 0).all(), "lengths")
        _require(noise > 0 and bool(factor.diagonal().all()), "noise or factor")
        kernel = Kernel(signal, lengths, numbers(archive, f"linear_{i}", inputs), bias)
        basis = numbers(archive, f"basis_{i}", size, inputs)
        posteriors.append(
            Posterior(kernel, noise, basis, numbers(archive, f"weights_{i}", size), factor)
        )
    gp = Regression(
        Scaling(*numbers(archive, "input_scaling", 2, inputs)),
        Scaling(*numbers(archive, "output_scaling", 2, channels)),
        tuple(posteriors),
    )
    tuning = Tuning(**header["tuning"])
    findings = tuple(Finding(**each) for each in header["findings"])
    signals = tuple(header["command_signals"]), tuple(header["measurement_signals"])
    _require(bool((gp.inputs.scale > 0).all() and (gp.outputs.scale > 0).all()), "scaling")
    _require(0 < header["dt"] < math.inf and 0 < tuning.bandwidth < math.inf, "dt or bandwidth")
    _require(0 <= tuning.patience < 1 and 0 <= tuning.offset_gain <= 1, "tuning")
    _require(all(each.severity in SEVERITIES for each in findings), "findings")
    _require(all(len(names) in (0, channels) for names in signals), "signals")
    return Model(
        regressor,
        gp,
        float(header["dt"]),
        tuning,
        numbers(header, "u_range", 2, channels),
        numbers(header, "y_range", 2, channels),
        numbers(header, "y_step", channels),
        numbers(header, "y_reach", channels),
        int(header["samples"]),
        numbers(header, "typical_error", channels),
        Assessment(findings, {key: float(value) for key, value in header["figures"].items()}),
        *signals,
    )


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"bad {what}")
