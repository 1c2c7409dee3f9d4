"""`--aux`: aligned as measurements are, but held if slow, and with no say in the period."""

import numpy as np
import pytest
import scipy.io
from logs.bag_making import EPOCH, answered, joints, number, said, write_bag

from mrgpr_ros import MrgprError, load_model
from mrgpr_ros.logs import loop
from mrgpr_ros.logs.loading import load_log
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import record

DT = 0.02
K = np.arange(200)


def bag_of(tmp_path, messages):
    return write_bag(tmp_path / "bag", sorted(messages, key=lambda message: message[0]))


def battery(seconds=4):
    """At 1 Hz, the number of the step that follows."""
    return [(s - 0.01, "/battery", number(50 * s)) for s in range(seconds)]


def loop_samples(u, y, aux):
    names = loop.sample_names(["/u:data"], ["/y:data"], ["/speed:data"])
    positions = (loop.sample_position(0, k, DT, u[k], y[k], aux[k]) for k in range(len(u)))
    return [(k * DT, "/loop_samples", joints(0, names, each)) for k, each in enumerate(positions)]


def write_table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def only_episode(log):
    (episode,) = log.episodes
    assert episode.dt == DT
    return episode


def test_fast_and_slow_topics_of_a_bag(tmp_path):
    speed = [(k * DT + 0.0005, "/speed", number(-k)) for k in K]
    bag = bag_of(tmp_path, answered() + speed + battery())
    log = load_log(bag, "/u", "/y", auxiliaries=["/speed", "/battery"])
    np.testing.assert_array_equal(only_episode(log).aux.T, [-K, K // 50 * 50])
    assert log.aux_signals == ("/speed:data", "/battery:data")
    assert "/speed" not in said(log)


@pytest.mark.parametrize("stamp", [lambda t: 0, lambda t: EPOCH + t - 30, lambda t: EPOCH + t + 9])
def test_its_own_stamps_do_not_change_the_time_base(tmp_path, stamp):
    messages = [
        (k * DT + late, topic, joints(EPOCH + k * DT - 30, "a", [k]))
        for k in K
        for late, topic in ((0, "/y"), (0.001, "/u"))
    ]
    messages += [(t, "/b", joints(stamp(t), "a", [m.data])) for t, _, m in battery()]
    signals = [f"/{topic}:position[a]" for topic in "uyb"]
    log = load_log(bag_of(tmp_path, messages), *signals[:2], auxiliaries=signals[2])
    np.testing.assert_array_equal(only_episode(log).aux[:, 0], K // 50 * 50)
    assert "Time base: header stamps" in said(log)


def test_a_value_sent_once_holds_but_a_sensor_that_dies_does_not(tmp_path):
    speed = [(k * DT, "/speed", number(k)) for k in K if not 50 <= k < 100]
    bag = bag_of(tmp_path, [*answered(), *speed, (-5.0, "/payload", number(3))])
    assert only_episode(load_log(bag, "/u", "/y", auxiliaries="/payload")).aux.sum() == 3 * 200
    log = load_log(bag, "/u", "/y", auxiliaries="/speed")
    assert [len(each) for each in log.episodes] == [55, 100]
    assert "fallen silent" in said(log)


def test_a_slow_signal_is_said_to_be_held(tmp_path):
    log = load_log(
        bag_of(tmp_path, answered(600) + battery(12)), "/u", "/y", auxiliaries="/battery"
    )
    assert len(only_episode(log)) == 600
    assert "/battery:data comes every 1 s; held" in said(log)


def test_a_joint_that_someone_else_drives(tmp_path):
    messages = [(k * DT, "/j", joints(0, "ab", [k, -k])) for k in K]
    messages += [(k * DT + 0.001, "/c", joints(0, "a", [k])) for k in K]
    bag = bag_of(tmp_path, messages)
    log = load_log(bag, "/c:position", "/j:position", auxiliaries="/j:position[b]")
    np.testing.assert_array_equal(only_episode(log).aux[:, 0], -K)
    with pytest.raises(MrgprError, match="named twice"):
        load_log(bag, "/c:position", "/j:position", auxiliaries="/j:position[a]")
    with pytest.raises(MrgprError, match="Available: /c, /j"):
        load_log(bag, "/c:position", "/j:position", auxiliaries="/battery")


def test_loop_samples_carry_them_and_take_others_from_the_bag(tmp_path):
    column = K[:, None]
    bag = bag_of(tmp_path, loop_samples(column, column, -column) + battery())
    np.testing.assert_array_equal(only_episode(load_log(bag)).aux, -column)
    log = load_log(bag, auxiliaries=["/battery", "/speed"])
    np.testing.assert_array_equal(only_episode(log).aux.T, [K // 50 * 50, -K])
    np.testing.assert_array_equal(load_log(bag, dt=2 * DT).episodes[0].aux, -column[::2])
    without = load_log(bag, "/u", "/y")
    assert not without.aux_signals
    assert "Left out /speed:data" in said(without)


@pytest.mark.parametrize("layout", ["cells", "rows", "file"])
def test_a_slow_column_of_a_table(tmp_path, layout):
    rows = [[round(k * DT, 2), k, k, k if layout == "cells" and not k % 50 else ""] for k in K]
    slow = [(t, message.data) for t, _, message in battery()]
    if layout == "rows":
        rows = sorted(rows + [[t, "", "", value] for t, value in slow])
    paths = [write_table(tmp_path / "log.csv", "t,u,y," + "volts" * (layout != "file"), rows)]
    if layout == "file":
        paths.append(write_table(tmp_path / "battery.csv", "t,volts", slow))
    episode = only_episode(load_log(paths, auxiliaries="volts"))
    np.testing.assert_array_equal(np.hstack([episode.y, episode.aux]).T, [K, K // 50 * 50])


def test_they_stay_with_the_measurement_through_shift_merging_and_export(tmp_path, mrgpr):
    rows = [(round(k * DT, 2), k, k, -k, 7) for k in K]
    paths = [write_table(tmp_path / name, "t,u,y,aux,v", rows) for name in ("a.csv", "b.csv")]
    assert not load_log(paths).aux_signals
    exported = mrgpr("export", *paths, "--aux", "aux", "--aux", "v", "--shift", "1").out
    assert exported.startswith(
        "episode,t,u,y,aux1,aux2\n0,0.0,1.0,0.0,0.0,7.0\n0,0.02,2.0,1.0,-1.0"
    )
    (tmp_path / "out.csv").write_text(exported)
    assert mrgpr("export", tmp_path / "out.csv").out == exported
    with pytest.raises(MrgprError, match="Choose the signals"):
        load_log([paths[0], tmp_path / "out.csv"])


def test_a_bag_of_loop_samples_trains_with_no_options(tmp_path, mrgpr):
    (episode,) = record(scenario("hoist"))
    bag = bag_of(tmp_path, loop_samples(episode.u[:800], episode.y, episode.aux))
    mrgpr("train", bag, "-o", tmp_path / "model.npz")
    assert load_model(tmp_path / "model.npz").aux_signals == ("/speed:data",)


@pytest.mark.parametrize("times", [[0], [0, 1, 2, 3], [0, 10, 20]])
def test_a_slow_file_counts_time_as_the_loops_file_does(tmp_path, times):
    run = write_table(tmp_path / "run.csv", "t,u,y", [(round(k * DT, 2), k, k) for k in K])
    slow = write_table(tmp_path / "slow.csv", "t,volts", [(t, t) for t in times])
    (episode,) = load_log([run, slow], dt=2 * DT, auxiliaries="volts").episodes
    assert episode.aux[:, 0].tolist() == [max(t for t in times if t <= k // 50) for k in K[::2]]


def test_a_slow_label_of_a_serial_monitor(tmp_path):
    lines = [f"pwm:{k} rpm:{k}" + f"\nbattery: {k} V" * (k % 25 == 0) for k in range(200)]
    (path := tmp_path / "serial.txt").write_text("\n".join(lines))
    log = load_log(path, "pwm", "rpm", DT, auxiliaries="battery")
    np.testing.assert_array_equal(only_episode(log).aux[:, 0], K // 25 * 25)


def test_a_slow_array_with_a_time_of_its_own(tmp_path):
    arrays = {"t": K * DT, "u": K, "y": K, "volts": K[::25], "t_volts": K[::25] * DT}
    scipy.io.savemat(tmp_path / "log.mat", arrays)
    log = load_log(tmp_path / "log.mat", auxiliaries="volts")
    np.testing.assert_array_equal(only_episode(log).aux[:, 0], K // 25 * 25)
