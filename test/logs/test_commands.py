"""`mrgpr export` and `mrgpr inspect`, on bags made here and on other people's recordings."""

import io
import json
import shutil

import numpy as np
import pytest
from logs.bag_making import (
    EPOCH,
    PUBLIC,
    cut,
    joints,
    loop_sample,
    needs_public_data,
    write_bag,
    write_mcap,
)

from mrgpr_ros import Episode, train
from mrgpr_ros.logs.loading import load_log


@pytest.mark.parametrize("dt", [0.001, 1 / 30, 0.0123, 1, 60])
@pytest.mark.parametrize(("channels", "columns"), [(1, "u,y"), (2, "u1,u2,y1,y2")])
def test_an_export_reads_back_to_the_same_episodes(tmp_path, mrgpr, dt, channels, columns):
    rng = np.random.default_rng(0)
    signals = [[f"/{side}:data[{k}]" for k in range(channels)] for side in "uy"]
    samples = [
        loop_sample(episode, step, *rng.normal(size=(2, channels)), dt, signals)
        for episode, length in enumerate([5, 1, 40, 2])
        for step in range(length)
    ]
    bag = write_bag(tmp_path / "bag", [(0, "/loop_samples", sample) for sample in samples])
    exported = mrgpr("export", bag).out
    assert exported.startswith(f"episode,t,{columns}\n")
    (tmp_path / "out.csv").write_text(exported)
    assert mrgpr("export", tmp_path / "out.csv").out == exported
    pairs = zip(load_log(bag).episodes, load_log(tmp_path / "out.csv").episodes, strict=True)
    for one, other in pairs:
        assert (one.u.tolist(), one.y.tolist(), one.dt) == (
            other.u.tolist(),
            other.y.tolist(),
            other.dt,
        )


def test_inspect_lists_the_signals_of_all_publishers(tmp_path, mrgpr):
    messages = [(k / 10, "/j", joints(0, ["elbow" if k % 2 else "finger"], [0])) for k in range(9)]
    bag = write_bag(tmp_path / "bag", messages)
    assert "9 messages, 10 Hz\n    position[finger]  position[elbow]" in mrgpr("inspect", bag).out


def test_inspect_describes_a_table_without_refusing_its_text(tmp_path, mrgpr):
    path = tmp_path / "log.csv"
    path.write_text("time_ms,u,state\x1b[2J\n0,1,on\n20,,on\n40,3,off\n")
    content = json.loads(mrgpr("inspect", path, "--json").out)
    assert (content["rows"], content["period"], content["columns"][1]["max"]) == (3, 0.02, 3)
    shown = mrgpr("inspect", path).out
    assert "'on' is not a number" in shown
    assert "\x1b" not in shown


def test_inspect_describes_a_model(tmp_path, mrgpr):
    u = np.random.default_rng(0).normal(size=30)
    model = train([Episode(u, np.roll(u, 1), 0.1)], method="paper", history=1)
    model.save(path := tmp_path / "model.npz")
    assert mrgpr("inspect", path).out == model.summary() + "\n"
    assert json.loads(mrgpr("inspect", path, "--json").out)["dt"] == 0.1
    assert "model.npz" in mrgpr("inspect", cut(path, 0.5), code=2).err


@pytest.mark.parametrize(
    ("header", "row", "period"),
    [
        ("", "  {y:e}\t  {k:e}\t", None),
        ('"u","y","Ts",\n0,0,4,\n', "{k},{y},,", 4),
        (",time_exp,u_in,q_meas\n", "{k},{t},{y},{y}", 0.005),
        ("Time (sec), Heater 1, Temperature 1\n", "{jittered:.2f}, {k}, {y}", 3),
    ],
)
def test_tables_laid_out_as_the_public_ones_are_inspected(tmp_path, mrgpr, header, row, period):
    rng = np.random.default_rng(0)
    rows = [
        row.format(k=k, t=k / 200, jittered=3 * k + rng.uniform(0, 0.05), y=rng.normal())
        for k in range(100)
    ]
    (tmp_path / "log").write_text(header + "\n".join(rows))
    content = json.loads(mrgpr("inspect", tmp_path / "log", "--json").out)
    assert (content["rows"], content["period"]) == (100 + (period == 4), period)
    assert not any(column["problem"] for column in content["columns"])


@pytest.mark.parametrize("share", [1, 0.6])
def test_a_base_with_the_turtlebots_faults_follows_its_commands(tmp_path, mrgpr, share):
    """Its measurements come at twice the rate, with stamps that run ahead, and one is wild."""
    u = np.repeat(np.random.default_rng(0).normal(size=30), 20)
    y = np.convolve(np.append(0, u), np.ones(4) / 4)[: len(u)]
    y[101] = -143.6
    messages = []
    for k in range(len(u)):
        messages.append((k / 20, "/odom", joints(EPOCH + k / 20 + 0.774, "a", [y[k]])))
        if k % 2:
            messages.append((k / 20 + 0.01, "/cmd", joints(EPOCH + k / 20 + 0.01, "a", [u[k]])))
    bag = cut(write_mcap(tmp_path / "a.mcap", messages, use_chunking=False), share)
    out, err = mrgpr("export", bag, "-u", "/cmd:position", "-y", "/odom:position")
    assert "0.774 s ahead" in err
    assert "spike(s) at 5.05 s, reaching -143.6" in err
    assert ("cut short" in err) == (share < 1)
    _, _, sent, measured = np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1).T
    assert len(sent) > 280 * share
    np.testing.assert_array_equal(sent, u[1::2][: len(sent)])
    np.testing.assert_array_equal(np.delete(measured - y[1::2][: len(sent)], 50), 0)


@needs_public_data
@pytest.mark.parametrize(
    ("name", "lengths", "dt", "first"),
    [
        ("so101_sage", [6000], 0.02006, "state_motor:positions[Rotation]"),
        (
            "koch_lerobot_v21",
            [244, 244, 244, 244, 241],
            1 / 30,
            "observation.state[shoulder_pan.pos]",
        ),
    ],
)
def test_the_public_arms_need_no_options(name, lengths, dt, first):
    if "lerobot" in name:
        pytest.importorskip("pyarrow", reason="needs the extra 'parquet'")
    log = load_log(PUBLIC / "arms" / name)
    assert [each.u.shape for each in log.episodes] == [(length, 6) for length in lengths]
    assert log.episodes[0].dt == pytest.approx(dt, rel=1e-4)
    assert log.measurement_signals[0] == first


@needs_public_data
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bags/turtlebot3", {"messages": 10_627}),
        ("bags/rosbag2_talker_db3", {"messages": 20}),
        ("bags/rosbag2_split_mcap", {"messages": 6074}),
        ("bags/plotjuggler_db3", {"messages": 3 * 1565}),
        ("bags/bagel_mcap_zstd", {"messages": 6}),
        ("bags/turtlesim_ros1.bag", {"messages": 8647}),
        ("tables/dryer.dat", {"rows": 1000, "period": None}),
        ("tables/cascaded_tanks.csv", {"rows": 1024, "period": 4}),
        ("tables/emps.csv", {"rows": 4968, "period": 0.005}),
        ("tables/two_heaters.txt", {"rows": 201, "period": 3}),
    ],
)
def test_public_recordings_are_inspected_correctly(mrgpr, name, expected):
    content = json.loads(mrgpr("inspect", PUBLIC / name, "--json").out)
    assert {key: content[key] for key in expected} == expected
    assert not any("Warning" in note for note in content["notes"])
    assert not any(part["problem"] for part in content.get("topics") or content["columns"])


@needs_public_data
@pytest.mark.parametrize("share", [1, 0.6])
def test_the_turtlebot_follows_its_commands_once_aligned(tmp_path, mrgpr, share):
    for source in (PUBLIC / "bags/turtlebot3").iterdir():
        copy = shutil.copyfile(source, tmp_path / source.name)
        cut(copy, share if source.suffix == ".mcap" else 1)
    signals = "-u", "/cmd_vel:twist.angular.z", "-y", "/odom:twist.twist.angular.z"
    out, err = mrgpr("export", tmp_path, *signals)
    assert "0.774 s ahead" in err
    assert "spike(s) at 31.751 s, reaching -143.6" in err
    assert ("the bag declares 10,627" in err) == (share < 1)
    _, _, u, y = np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1).T
    correlations = [np.corrcoef(u[: len(u) - lag], y[lag:])[0, 1] for lag in range(10)]
    assert 1 <= np.argmax(correlations) <= 3
    assert max(correlations) > 0.9
    assert len(u) > 600 * share
