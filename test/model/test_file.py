import io
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from trained import paper_model, scenario_model

from mrgpr_ros import Controller, MrgprError, SecondOrder, load_model
from mrgpr_ros.control.laws import model_from_bytes
from mrgpr_ros.model.file import model_to_bytes

FIXTURES = Path(__file__).parent / "fixtures"


def rewritten(header=(), **arrays):
    """The paper model's file, with some entries changed."""
    with np.load(io.BytesIO(model_to_bytes(paper_model()))) as archive:
        changed = json.dumps(json.loads(str(archive["header"])) | dict(header))
        np.savez(content := io.BytesIO(), **{**archive, "header": changed, **arrays})
    return content.getvalue()


@pytest.mark.parametrize("make", [paper_model, lambda: scenario_model("arm")])
def test_a_saved_model_comes_back_whole(make, tmp_path):
    model, path = make(), tmp_path / "new folder" / "no suffix"
    model.save(path)
    loaded = load_model(path)
    xi = np.random.default_rng(0).standard_normal((20, len(model.regressor.matrix)))
    np.testing.assert_allclose(loaded.predict(xi), model.predict(xi), atol=1e-9)
    assert loaded.describe() == model.describe()
    assert len(loaded.gp.posteriors) == 1  # channels that share a kernel still do
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name", ["paper_v1", "robust_v1"])
def test_files_of_released_formats_still_give_the_same_commands(name):
    expected = json.loads((FIXTURES / f"{name}.json").read_text())
    controller = Controller(load_model(FIXTURES / f"{name}.npz"))
    commands = [controller.step(y, expected["setpoint"]) for y in expected["y"]]
    np.testing.assert_allclose(commands, expected["u"], atol=1e-4)


def test_a_released_servo_model_gives_nearly_the_same_commands_at_its_released_bandwidth():
    expected = json.loads((FIXTURES / "feedforward_v2.json").read_text())
    model = load_model(FIXTURES / "feedforward_v2.npz")
    controller = Controller(model, SecondOrder(model.tuning.bandwidth))
    commands = [controller.step(y, expected["setpoint"]) for y in expected["y"]]
    np.testing.assert_allclose(commands, expected["u"], atol=1e-4)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.npz"
    path.write_bytes(b"old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(MrgprError, match="No space left"):
        paper_model().save(path)
    assert [(each, each.read_bytes()) for each in tmp_path.iterdir()] == [(path, b"old")]


def test_missing_and_foreign_files_are_named_as_such(tmp_path):
    with pytest.raises(MrgprError, match="Cannot read"):
        load_model(tmp_path / "absent.npz")
    np.savez(tmp_path / "other.npz", a=np.zeros(3))
    (tmp_path / "text.npz").write_text("u,y\n")
    for name in ("other.npz", "text.npz"):
        with pytest.raises(MrgprError, match=f"{name} is not an mrgpr_ros model"):
            load_model(tmp_path / name)


def test_a_newer_file_asks_for_an_upgrade():
    with pytest.raises(MrgprError, match=r"version 4, newer .* Upgrade"):
        model_from_bytes(rewritten({"version": 4}))


@pytest.mark.parametrize(
    "change",
    [
        {"header": {"history": 3}},
        {"header": {"dt": -1}},
        {"header": {"method": "other"}},
        {"weights_0": np.full(60, np.nan)},
        {"weights_0": np.array([object()] * 60)},  # a pickle
        {"basis_0": np.zeros((2, 2))},
    ],
)
def test_inconsistent_content_is_refused(change):
    with pytest.raises(MrgprError, match="damaged"):
        model_from_bytes(rewritten(**change))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(place=st.floats(0, 1, exclude_max=True), flip=st.integers(0, 255))
def test_damage_anywhere_is_refused_or_harmless(place, flip):
    content = bytearray(original := model_to_bytes(paper_model()))
    at = int(place * len(content))
    content[at] ^= flip
    try:
        loaded = model_from_bytes(bytes(content if flip else content[:at]))
    except MrgprError:
        return
    assert model_to_bytes(loaded) == original
