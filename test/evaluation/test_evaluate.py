"""`mrgpr evaluate`, on recordings whose figures are known from theory."""

import json
from pathlib import Path

import numpy as np
import pytest
from logs.bag_making import EPOCH, TYPES, joints, loop_sample, number, write_bag
from logs.test_arm_bags import point, ramps, state_bag, trajectory
from logs.test_formats import lerobot
from scipy.signal import lsim

from mrgpr_ros import Controller, FirstOrder, SecondOrder, Stream, Trajectory, load_model

RAW = ("-r", "/goal", "-y", "/joint_states:position[elbow]")
LEVELS = [1.0, -0.5, 0.5, 1.5]


@pytest.fixture
def evaluate(mrgpr, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: json.loads(mrgpr("evaluate", *words, "--json").out)


def steps(t, wait=1.0, levels=LEVELS):
    return np.array([0.0, *levels])[np.clip((t - wait + 1e-9) // 3 + 1, 0, len(levels)).astype(int)]


def answer(t, r, denominator):
    return lsim(([denominator[-1]], denominator), r, t, interp=False)[1]


def raw_bag(path, t, r, y, u=None):
    """The setpoint is sent only when it changes."""
    messages = []
    for k, now in enumerate(t):
        if k and r[k] != r[k - 1]:
            messages.append((now, "/goal", number(r[k])))
        messages.append((now, "/joint_states", joints(EPOCH + now, ["hip", "elbow"], [0, y[k]])))
        if u is not None:
            messages.append((now + 1e-4 * (k % 7), "/effort", number(u[k])))
    return write_bag(path, messages)


def own_bag(path, t, r, reference, y, u, names=()):
    columns = [np.reshape(each, (len(t), -1)) for each in (r, reference, y, u)]
    count = columns[0].shape[1]
    roles = ("setpoint", "reference", "measurement", "command")
    entries = [f"{role}_{k + 1}" if count > 1 else role for role in roles for k in range(count)]
    messages = [
        (now, "/controller/state", joints(EPOCH + now, entries, row))
        for now, row in zip(t, np.hstack(columns), strict=True)
    ]
    if names:
        signals = [[f"/{topic}:position[{name}]" for name in names] for topic in ("u", "y")]
        sample = loop_sample(0, 0, [0] * count, [0] * count, signals=signals)
        messages.insert(0, (0, "/loop_samples", sample))
    return write_bag(path, messages)


def figures(result, run=0, channel=0):
    return result["runs"][run]["channels"][channel]


@pytest.mark.parametrize("damping", [0.3, 0.6, 1.0])
def test_the_figures_of_steps_are_those_of_theory(evaluate, tmp_path, damping):
    t = np.arange(0, 13, 0.01)
    y = answer(t, steps(t), [1, 2 * damping * 10, 100])
    found = figures(evaluate(raw_bag(tmp_path / "bag", t, steps(t), y), *RAW))
    peak = np.exp(-np.pi * damping / np.sqrt(1 - damping**2)) if damping < 1 else 0
    squares = np.sum(np.diff([0, *LEVELS]) ** 2) * (damping + 1 / (4 * damping)) / 10
    assert found["overshoot"] == pytest.approx(peak, abs=0.003)
    assert found["error"] == pytest.approx(np.sqrt(squares / 12), rel=0.03)
    assert found["lag"] == pytest.approx(t[np.argmax(y > 0.5)] - 1, abs=0.015)
    assert found["roughness"] is None


@pytest.mark.parametrize("delay", [-0.03, 0, 0.004, 0.3])
def test_a_delay_is_found_within_a_sample_also_where_the_setpoint_repeats(
    evaluate, tmp_path, delay
):
    t = np.arange(0, 20, 0.02)
    r, y = np.sin(3 * t), 1.1 * np.sin(3 * (t - delay))
    found = figures(evaluate(own_bag(tmp_path / "bag", t, r, r, y, y)))
    assert found["lag"] == pytest.approx(delay, abs=0.003)
    assert found["overshoot"] == pytest.approx(0.1, abs=0.002)  # of the first move, from 0 to 1


def test_the_same_motion_gets_the_same_figures_whoever_made_it(evaluate, mrgpr, tmp_path):
    """Ours follows its reference exactly, waits longer, and runs at half the rate."""
    fast, slow = np.arange(0, 13, 0.01), np.arange(0, 24, 0.02)
    y = answer(fast, steps(fast), [1, 10, 25])
    before = raw_bag(tmp_path / "before", fast, steps(fast), y, np.sin(9 * fast))
    y = answer(slow, steps(slow, wait=5), [1, 10, 25])
    after = own_bag(tmp_path / "after", slow, steps(slow, wait=5), y, y, np.sin(9 * slow))
    result = evaluate(before, after, *RAW, "-u", "/effort")
    theirs, ours = figures(result, 0), figures(result, 1)
    assert result["same_setpoints"] and result["roughness_period"] == 0.02
    assert ours["error_from_reference"] == 0 and theirs["error_from_reference"] is None
    assert [theirs["lag"], ours["lag"]] == pytest.approx([0.336, 0.336], abs=0.02)  # a period
    for key in ("error", "roughness"):
        assert ours[key] == pytest.approx(theirs[key], rel=0.025)
    assert ours["roughness"] == pytest.approx((9 * 0.02) ** 2 / np.sqrt(2), rel=0.02)
    text = mrgpr("evaluate", before, after, *RAW).out
    assert "after/before" in text and "on purpose" in text and "plot: evaluation_2.png" in text
    assert (tmp_path / "evaluation_2.png").read_bytes().startswith(b"\x89PNG")


def test_runs_with_other_setpoints_are_not_compared(mrgpr, tmp_path):
    t = np.arange(0, 13, 0.02)
    easy, hard = steps(t, levels=[0.2, 0.1, 0.2, 0.3]), steps(t)
    bags = [own_bag(tmp_path / n, t, r, r, 0.9 * r, r) for n, r in (("a", hard), ("b", easy))]
    text = mrgpr("evaluate", *bags, "-o", tmp_path / "plot.png").out
    assert "different setpoints" in text and "after/before" not in text


@pytest.mark.parametrize("layout", ["foxy", "jazzy"])
def test_a_trajectory_controllers_state_is_paired_with_ours_by_joint(evaluate, tmp_path, layout):
    def wave(k):
        return np.sin(k / 4)

    fields = ("desired", "actual") if layout == "foxy" else ("reference", "feedback")
    added = dict(zip(fields, (wave, lambda k: wave(k - 1)), strict=True))
    topics = {"/arm/state": (["$a_", "b", "c"], added), "/gripper/state": ("g", added)}
    before = state_bag(tmp_path / "before", layout, topics)
    k = np.arange(30)
    r = wave(k)[:, None] + [1, 0]
    after = own_bag(
        tmp_path / "after", 0.02 * k, r, r, np.add(r, [0.1, 0.2]), r, names=["b", "$a_"]
    )
    result = evaluate(before, after)
    assert result["same_setpoints"] and "Left out c" in result["notes"][-1]
    errors = {each["name"]: each["error"] for each in result["runs"][1]["channels"]}
    assert errors == pytest.approx({"b": 0.1, "$a_": 0.2})
    assert figures(result)["lag"] == pytest.approx(0.02, abs=0.002)


def test_on_trajectories_ours_is_judged_from_the_plan_and_not_from_its_end(evaluate, tmp_path):
    t = np.arange(0, 4, 0.02)
    plan, y = (np.interp(t - delay, [1, 3], [0, 1]) for delay in (0, 0.1))
    result = evaluate(own_bag(tmp_path / "whole", t, t > 1, plan, y, y))
    assert figures(result)["lag"] == pytest.approx(0.1, abs=0.002)
    assert "followed trajectories" in result["notes"][-1]
    chunks = own_bag(tmp_path / "chunks", t, np.ceil(t), t / 2, (t - 0.1) / 2, y)  # none ends
    assert figures(evaluate(chunks))["error"] > 1
    assert figures(evaluate(chunks, "--trajectories"))["error"] == pytest.approx(0.05)


@pytest.mark.parametrize(
    "task", ["lines", "curves", None, SecondOrder(5.0), FirstOrder(pole=0.0), Stream()], ids=str
)
def test_a_real_controllers_state_shows_whether_it_had_trajectories(evaluate, tmp_path, task):
    model = load_model(Path(__file__).parents[1] / "released" / "models" / "servo_arm.npz")
    planned, rows = isinstance(task, str), []
    controller, y = Controller(model, None if planned else task), model.y_range.mean(axis=0)
    for goal in y + np.array([[0.2], [-0.1], [0.1]]):
        if planned:
            speeds = np.zeros((2, len(y))) if task == "curves" else None
            controller.follow(Trajectory([0, 1.23], [y, goal], speeds))
        for _ in range(200):
            u = controller.step(y, None if planned else goal)
            y = controller.reference_value
            rows.append([controller.setpoint, y, y, u])
    bag = own_bag(tmp_path / "bag", model.dt * np.arange(len(rows)), *np.swapaxes(rows, 0, 1))
    assert (figures(evaluate(bag))["error"] == 0) == planned


def test_each_figure_gets_its_ratio(evaluate, mrgpr, tmp_path):
    t = np.arange(0, 20, 0.02)
    r, slow, quick = np.sin(t), 1.2 * np.sin(t - 0.2), 1.1 * np.sin(t - 0.05)
    bags = [own_bag(tmp_path / n, t, r, r, y, y) for n, y in (("slow", slow), ("quick", quick))]
    error = abs(1 - 1.1 * np.exp(0.05j)) / abs(1 - 1.2 * np.exp(0.2j))
    expected = {"error": error, "lag": 0.25, "overshoot": 0.5, "roughness": 1.1 / 1.2}
    (ratios,) = evaluate(*bags)["ratios"]
    assert {key: ratios[key] for key in expected} == pytest.approx(expected, abs=0.02)
    (row,) = (line for line in mrgpr("evaluate", *bags).out.splitlines() if "  overshoot" in line)
    assert row.endswith("%          0.50")
    assert evaluate(bags[0])["ratios"] is None


@pytest.mark.parametrize("move_time", [1e-3, 1.0], ids=["steps", "smooth"])
def test_waits_of_other_lengths_do_not_change_the_figures(evaluate, tmp_path, move_time):
    """One controller does the same moves twice, behind a planner that takes its time."""

    def bag(name, waits):
        starts = 0.02 * np.rint(np.cumsum(waits + move_time) / 0.02)
        t = np.arange(0, starts[-1] + 3, 0.02)
        phases = np.clip((t[:, None] - starts - 0.01) / move_time, 0, 1)
        r = (1 - np.cos(np.pi * phases)) / 2 @ np.diff([0, *LEVELS * 3])
        return own_bag(tmp_path / name, t, r, r, answer(t, r, [1, 20, 100]), r + t / 20)

    waits = np.random.default_rng(0).uniform(1.5, [[3], [7]], (2, 12))
    result = evaluate(bag("brisk", waits[0]), bag("slow", waits[1]))
    for key in ("error", "lag", "roughness"):
        assert result["ratios"][0][key] == pytest.approx(1, abs=0.01)
    assert result["runs"][0]["seconds"] == pytest.approx(result["runs"][1]["seconds"], abs=0.03)


def test_trajectory_messages_are_setpoints_too(evaluate, tmp_path):
    t = np.arange(0, 4, 0.01)
    plan = trajectory(point(0, [0]), point(1, [1]), point(2, [-1]), names=["elbow"])
    y = np.interp(t - 0.55, [0, 1, 2], [0, 1, -1])
    messages = [
        (now, "/joint_states", joints(EPOCH + now, ["hip", "elbow"], [0, value]))
        for now, value in zip(t, y, strict=True)
    ]
    messages.insert(50, (0.5, "/plan", plan))
    bag = write_bag(tmp_path / "bag", messages)
    for flag in ("-r", "-u", None):
        words = [flag, "/plan:positions", "-y", "/joint_states:position"] if flag else []
        found = figures(evaluate(bag, *words))
        assert (found["name"], found["lag"]) == ("elbow", pytest.approx(0.05, abs=0.002))


def test_the_controller_that_moves_is_judged_unless_another_is_chosen(evaluate, tmp_path):
    moving, still = ramps(output=1, feedback=0), {"reference": lambda k: 0, "feedback": abs}
    topics = {
        "/arm/state": ("ab", moving),
        "/idle/state": ("xyz", still),
        "/hand/state": ("g", moving),
    }
    bag = state_bag(tmp_path / "bag", "jazzy", topics)
    assert figures(evaluate(bag))["name"] == "a"
    assert figures(evaluate(bag, "--state", "/hand/state"))["name"] == "g"


@pytest.mark.parametrize("words", [(), ("-u", "action", "-y", "observation.state")])
def test_a_dataset_needs_no_more_flags_than_train(evaluate, tmp_path, words):
    result = evaluate(lerobot(tmp_path, "v3.0", "ab", "ba"), *words)
    found = figures(result)
    assert (found["name"], found["error"]) == ("a", 1)
    assert found["roughness"] == 0  # the jumps between episodes do not count
    assert "Took the command as the setpoint" in result["notes"][-1]


@pytest.mark.parametrize("words", [(), ("-u", "/command", "-y", "/measurement")])
def test_the_loops_samples_need_no_more_flags_than_train(evaluate, tmp_path, words):
    u = np.sin(np.arange(200) / 10)
    samples = [(k / 50, "/loop_samples", loop_sample(0, k, u[k], u[k - 3])) for k in range(3, 200)]
    found = figures(evaluate(write_bag(tmp_path / "bag", samples), *words))
    assert found["lag"] == pytest.approx(0.06, abs=0.002)


def test_a_late_sensor_is_noted_once_for_all_of_its_joints(evaluate, tmp_path):
    rows = ["t,u1,u2,y1,y2"]
    for k in range(300):
        u, y = np.sin(k / 10), np.sin((k - 3) / 10)
        hip, knee = "" if k in (100, 200) else y, "" if k == 100 else y
        rows += [f"{k / 50},,,{hip},{knee}", f"{k / 50 + 0.001},{u},{u},,"]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    (note,) = (each for each in evaluate("log.csv")["notes"] if "no new measurement" in each)
    assert note == "log.csv: y1, y2: 2 sample(s) had no new measurement; held the last."


DRIVE = np.array([[0.2, 0], [0, 1], [0.1, -0.5], [-0.2, 0], [0.2, 0.5], [0, -1], [0.15, 0]])
BASE = [
    w
    for axis in ("linear.x", "angular.z")
    for w in ("-r", f"/cmd_vel:{axis}", "-y", f"/odom:{axis}")
]


def twist(v, w):
    vector = TYPES["geometry_msgs/msg/Vector3"]
    return TYPES["geometry_msgs/msg/Twist"](vector(v, 0.0, 0.0), vector(0.0, 0.0, w))


def drive(t, seed, silence, levels=DRIVE):
    """A script sends each level for about 2 s, and then nothing for about `silence`.

    Returns when it sends, and the setpoint of a base that stops half a second later.
    """
    rng = np.random.default_rng(seed)
    sending, r, now = np.zeros(len(t), bool), np.zeros((len(t), 2)), 1 + seed
    for level in levels:
        end = now + rng.uniform(1.9, 2.2)
        sending |= (now <= t) & (t < end)
        r[(now <= t) & (t < end + 0.5)] = level
        now = end + silence * rng.uniform(0.5, 2)  # as each `ros2 topic pub` takes to start
    return sending, r


@pytest.mark.parametrize(
    ("silence", "levels", "same"),
    [
        (0, DRIVE, True),
        (1.5, DRIVE, True),
        (3, DRIVE, True),
        (1.5, 0.7 * DRIVE, False),
        (1.5, DRIVE[::-1], False),
        (0, 0.7 * DRIVE, False),
        (0, DRIVE[[0, 1, 2, 4, 3, 5, 6]], False),
        (0, DRIVE * [[1], [1], [1], [0], [1], [1], [1]], False),
    ],
)
def test_two_runs_of_one_script_on_a_base_compare(evaluate, tmp_path, silence, levels, same):
    t = np.arange(0, 20 + 14 * silence, 0.05)
    sending, r = drive(t, 0, silence)
    messages = [(now, "/odom", twist(*y)) for now, y in zip(t, 0.8 * r, strict=True)]
    messages += [(t[k] - 1e-3, "/cmd_vel", twist(*r[k])) for k in np.flatnonzero(sending)[::2]]
    before = write_bag(tmp_path / "before", sorted(messages, key=lambda each: each[0]))
    r = drive(t, 1, silence, levels)[1]
    result = evaluate(before, own_bag(tmp_path / "after", t, r, r, 0.9 * r, r), *BASE)
    assert result["same_setpoints"] == same


@pytest.mark.parametrize("stops", [True, False])
def test_between_rare_twists_the_base_shows_whether_it_was_to_stop(evaluate, tmp_path, stops):
    t = np.arange(0, 14, 0.05)
    y = DRIVE[(t // 2).astype(int)] * ((t % 2 < 0.49) | (not stops))[:, None]
    messages = [(now + 1, "/odom", twist(*each)) for now, each in zip(t, y, strict=True)]
    messages += [(2 * k + 0.99, "/cmd_vel", twist(*level)) for k, level in enumerate(DRIVE)]
    bag = write_bag(tmp_path / "bag", sorted(messages, key=lambda each: each[0]))
    assert figures(evaluate(bag, *BASE))["error"] < 0.01


def test_a_controller_that_starts_each_move_from_the_sagging_arm_compares(evaluate, tmp_path):
    t = np.arange(0, 20, 0.02)
    r = np.clip(np.abs(t % 4 - 2) - 1, -0.75, 0.75) / 4
    restarted = r + 0.07 * np.clip(1 - t % 2 / 0.2, 0, 1)
    bags = [own_bag(tmp_path / n, t, s, s, r + 0.07, s) for n, s in (("a", restarted), ("b", r))]
    assert evaluate(*bags)["same_setpoints"]


@pytest.mark.parametrize("slower", [1.5, 2.5])
def test_a_slower_move_is_another_setpoint(evaluate, tmp_path, slower):
    t = np.arange(0, 60, 0.05)
    moves = {ramp: np.clip((np.abs(t % 6 - 3) - 1.5) / ramp, -0.5, 0.5) for ramp in (1, slower)}
    bags = [own_bag(tmp_path / str(ramp), t, r, r, r, r) for ramp, r in moves.items()]
    assert evaluate(*bags)["same_setpoints"] is False


def test_a_table_with_an_angle_that_wraps(evaluate, tmp_path):
    t = np.arange(0, 10, 0.01)
    r, y = (np.angle(np.exp(4j * np.sin(t - delay))) for delay in (0, 0.05))
    table = tmp_path / "run.csv"
    np.savetxt(table, np.c_[t, r, y, t], delimiter=",", header="time,goal,angle,pwm")
    found = figures(evaluate(table, "-r", "goal", "-y", "angle", "-u", "pwm", "--wrap", 1))
    assert found["lag"] == pytest.approx(0.05, abs=0.002)
    assert found["error"] < 0.2 and found["roughness"] < 1e-9


def test_what_a_recording_cannot_tell_is_left_open(evaluate, tmp_path):
    t = np.arange(0, 13, 0.02)
    t = t[(t < 5) | (t > 6)]
    noise = np.random.default_rng(0).normal(0, 0.01, (len(t), 2))
    r = np.c_[0 * t, steps(t)]  # one is to stand still, and the other does not follow
    result = evaluate(own_bag(tmp_path / "bag", t, r, r, noise, r))
    assert [figures(result, 0, k)["lag"] for k in (0, 1)] == [None, None]
    assert figures(result)["overshoot"] is None and "1 pause(s)" in result["notes"][-1]
    assert figures(result)["error"] == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "Record /controller/state, or name the setpoint"),
        (RAW[:2], "Name both"),
        (("-r", "/gaol", *RAW[2:]), "no topic '/gaol'. Available: /goal"),
        ((*RAW, "-y", "/joint_states:position[hip]"), "1 setpoint(s), 2 measurement(s)"),
        ((*RAW, "--wrap", 2), "number: 1 for elbow."),
        ((*RAW, "-o", "bag/metadata.yaml"), "ends in .png"),
    ],
)
def test_bad_input_gets_its_fix(mrgpr, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    t = np.arange(0, 2, 0.02)
    bag = raw_bag(tmp_path / "bag", t, steps(t), steps(t))
    assert message in mrgpr("evaluate", bag, *words, code=2).err
