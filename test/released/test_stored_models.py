"""Models of version 2 that a release wrote open whole, predict the same, and control as well."""

import json

import numpy as np
import pytest
from released.stored_models import FOLDER, error, predictions, stored

EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def holds(now, then):
    """Whether `now` has all that `then` has."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], each) for key, each in then.items())
    return now == then


@pytest.mark.parametrize("name", EXPECTED)
def test_it_opens_whole(name, mrgpr):
    described = json.loads(mrgpr("inspect", FOLDER / f"{name}.npz", "--json").out)
    for key, then in EXPECTED[name]["description"].items():
        assert holds(described[key], then), key
    np.testing.assert_allclose(predictions(name), EXPECTED[name]["predictions"], rtol=1e-4)
    assert stored(name).servo == (name == "servo_arm")


@pytest.mark.parametrize("path", ["trajectory", "stream"])
@pytest.mark.parametrize("name", EXPECTED)
def test_it_controls_its_plant_about_as_well_as_it_did(name, path):
    """A law may come to compute other commands from the same model, but not worse ones."""
    room = 4e-4 if name == "servo_arm" else 0.0  # rad: twice its sensor's noise
    assert error(name, stream=path == "stream") < 1.25 * EXPECTED[name]["errors"][path] + room
