import os
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import UInt8MultiArray
from std_srvs.srv import Trigger

from benchmarks.ros_session import wait_until
from mrgpr_ros.control.laws import model_from_bytes
from mrgpr_ros.nodes.signals.topics import LATCHED

COLUMNS = {"commands": "volts", "measurements": "speed (rad/s)", "dt": 0.1}
QUICK = {**COLUMNS, "history": 1, "horizon": 1}


def write_table(path, amplitude=1.0):
    rng = np.random.default_rng(0)
    u, y = amplitude * rng.uniform(-1, 1, 300), np.zeros(300)
    for t in range(299):
        y[t + 1] = 0.8 * y[t] + 0.2 * u[t]
    rows = np.column_stack([u, y + 1e-3 * rng.standard_normal(300)])
    np.savetxt(path, rows, delimiter=",", header="volts,speed (rad/s)", comments="")


def training_of(trainer):
    """The id of the trainer's child, once it runs `mrgpr train`.

    Until then the trainer waits for the child in `vfork`, so to stop one would stop both.
    """
    children = Path(f"/proc/{trainer.pid}/task/{trainer.pid}/children")

    def training():
        for child in children.read_text().split():
            with suppress(OSError):  # another child, which has ended
                if b"\0train\0" in Path(f"/proc/{child}/cmdline").read_bytes():
                    return int(child)
        return None

    return wait_until(training, "the training process")


def test_it_trains_at_start_and_a_late_subscriber_gets_the_file(ros, tmp_path):
    write_table(tmp_path / "-rig.csv")
    trainer = ros.start("trainer", data="-rig.csv", model_path="out/rig.npz", wrap=1, **QUICK)
    trainer.wait_for_log("Published", timeout=180)
    models = ros.record(UInt8MultiArray, "/model", LATCHED)
    content = bytes(wait_until(lambda: models, "the model")[0].data)
    assert content == (tmp_path / "out" / "rig.npz").read_bytes()
    assert (tmp_path / "out" / "rig.report.png").read_bytes().startswith(b"\x89PNG")
    model = model_from_bytes(content)
    assert (model.history, model.horizon, model.dt, model.wrap) == (1, 1, 0.1, (True,))


def test_failures_are_explained_and_publish_nothing_and_it_can_try_again(ros, tmp_path):
    write_table(tmp_path / "still.csv", amplitude=0.0)
    write_table(tmp_path / "rig.csv")
    (tmp_path / "rig.npz").write_bytes(b"an earlier model")
    models = ros.record(UInt8MultiArray, "/model", LATCHED)
    ros.start("trainer", model_path="rig.npz", **QUICK)
    assert "nothing to train on" in ros.call(Trigger, "/trainer/train").message

    for settings, reason in [
        ({"data": "missing.csv"}, "Cannot read missing.csv"),
        ({"data": "rig.csv", "commands": "amps"}, "volts"),
        ({"data": "still.csv", "commands": "volts"}, "unusable"),
    ]:
        assert ros.set_parameters("/trainer", **settings).successful
        assert ros.call(Trigger, "/trainer/train").success
        assert ros.wait_for_status(reason, "/trainer").level == DiagnosticStatus.ERROR
    assert not models
    assert (tmp_path / "rig.npz").read_bytes() == b"an earlier model"

    ros.set_parameters("/trainer", data="rig.csv")
    assert ros.call(Trigger, "/trainer/train").success
    ros.wait_for_status("published", "/trainer")
    wait_until(lambda: models, "the model")


def test_it_answers_while_training_and_takes_the_training_with_it(ros, tmp_path):
    write_table(tmp_path / "rig.csv")
    trainer = ros.start("trainer", data="rig.csv", **COLUMNS)
    training = training_of(trainer)
    os.kill(training, signal.SIGSTOP)  # training that takes for ever
    response = ros.call(Trigger, "/trainer/train")
    assert not response.success
    assert "under way" in response.message
    trainer.terminate()
    assert trainer.wait(60) == 0
    with pytest.raises(ProcessLookupError):
        os.kill(training, 0)
