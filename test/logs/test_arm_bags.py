"""Bags of arms: whole arrays, a controller's state, and trajectories as they are carried out."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from logs.bag_making import (
    EPOCH,
    TYPES,
    header,
    joints,
    loop_sample,
    number,
    numbers,
    said,
    write_bag,
)
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mrgpr_ros import MrgprError
from mrgpr_ros.logs.loading import load_log

DT = 0.02
STATE = "control_msgs/msg/JointTrajectoryControllerState"
OLD, NEW = "desired actual error", "reference feedback error output"
LAYOUTS = {  # the points, and their twins for joints of several degrees of freedom
    "foxy": (OLD, ""),
    "early humble": (OLD, OLD),
    "humble": (f"{NEW} desired actual",) * 2,
    "jazzy": (NEW, NEW),
}


def duration(seconds):
    return TYPES["builtin_interfaces/msg/Duration"](*divmod(round(seconds * 1e9), 10**9))


def point(seconds=0, positions=(), velocities=(), accelerations=()):
    arrays = (np.array(each, float) for each in (positions, velocities, accelerations, ()))
    return TYPES["trajectory_msgs/msg/JointTrajectoryPoint"](*arrays, duration(seconds))


def trajectory(*points, names="ab", stamp=0):
    return TYPES["trajectory_msgs/msg/JointTrajectory"](header(stamp), list(names), list(points))


def state_bag(path, layout, topics, storage="mcap", speeds=()):
    """`topics` gives for each the joints, and for each filled field what it adds to the step."""
    points, twins = (each.split() for each in LAYOUTS[layout])
    lines = ["std_msgs/Header header", "string[] joint_names"]
    lines += [f"trajectory_msgs/JointTrajectoryPoint {name}" for name in points]
    lines += ["string[] multi_dof_joint_names"] * bool(twins)
    lines += [f"trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_{name}" for name in twins]
    store = get_typestore(Stores.ROS2_HUMBLE)
    store.register(get_types_from_msg("\n".join(lines), STATE))
    twin = TYPES["trajectory_msgs/msg/MultiDOFJointTrajectoryPoint"]([], [], [], duration(0))

    def state(k, names, added):
        values = [point(0, [added[p](k) + j for j in range(len(names))], speeds) if p in added
                  else point() for p in points]  # fmt: skip
        rest = [[]] * bool(twins) + [twin] * len(twins)
        return store.types[STATE](header(EPOCH + k * DT), list(names), *values, *rest)

    messages = [(k * DT, t, state(k, *topics[t])) for k in range(30) for t in topics]
    return write_bag(path, messages, storage, store=store)


def ramps(**offsets):
    return {field: lambda k, offset=offset: k + offset for field, offset in offsets.items()}


@pytest.mark.parametrize(
    ("layout", "fields", "command"),
    [
        ("foxy", ramps(desired=10, actual=0), "desired"),
        ("early humble", ramps(desired=10, actual=0), "desired"),
        ("humble", ramps(desired=10, actual=0), "desired"),
        ("humble", ramps(reference=9, output=10, feedback=0), "output"),
        ("jazzy", ramps(reference=9, output=10, feedback=0), "output"),
        ("jazzy", ramps(reference=10, feedback=0), "reference"),  # it commands efforts
        ("jazzy", ramps(reference=10, feedback=0) | {"output": lambda k: 0}, "reference"),
    ],
)
def test_a_controllers_state_needs_no_signals_and_no_definition(tmp_path, layout, fields, command):
    bag = state_bag(tmp_path / "bag", layout, {"/arm/state": ("ab", fields)}, "sqlite3")
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        database.execute("DROP TABLE message_definitions")  # as recorded up to Humble
    log = load_log(bag)
    (episode,) = log.episodes
    assert log.command_signals == tuple(f"/arm/state:{command}.positions[{j}]" for j in "ab")
    assert episode.dt == DT
    np.testing.assert_array_equal(episode.y, np.arange(30)[:, None] + [0, 1])
    np.testing.assert_array_equal(episode.u, episode.y + 10)


def test_an_output_that_is_a_cycle_ahead_gives_way_to_the_reference(tmp_path):
    topics = {"/arm/state": ("ab", ramps(reference=10, output=10.1, feedback=0))}
    log = load_log(state_bag(tmp_path / "bag", "jazzy", topics, speeds=[1 / DT] * 2))
    assert log.command_signals[0] == "/arm/state:reference.positions[a]"


def test_the_arm_is_chosen_over_its_gripper_but_not_over_another_arm(tmp_path):
    moving, still = ramps(output=1, feedback=0), {"output": abs, "feedback": abs}
    still = dict.fromkeys(still, lambda k: 0)
    topics = {
        "/arm/state": ("ab", ramps(desired=1, actual=0)),
        "/arm/controller_state": ("ab", moving),
        "/gripper/controller_state": ("g", moving),
        "/idle/controller_state": ("xyz", still),
    }
    log = load_log(state_bag(tmp_path / "one", "humble", topics))
    assert log.measurement_signals[0] == "/arm/controller_state:feedback.positions[a]"
    topics["/left/controller_state"] = ("cd", moving)
    with pytest.raises(MrgprError, match=r"several arms.*or -u /left/controller_state:output"):
        load_log(state_bag(tmp_path / "two", "humble", topics))
    with pytest.raises(MrgprError, match="never changes"):
        load_log(state_bag(tmp_path / "idle", "humble", {"/idle/state": ("xyz", still)}))


def arm_bag(path, commands, ahead=0.0, speed=1.0):
    """Two seconds of an arm that rests at a = 1 and b = 2, by a clock `ahead` of the recorder's."""
    states = [
        (
            k * DT / speed,
            "/joint_states",
            joints(EPOCH + ahead + k * DT, *zip(*entries, strict=True)),
        )
        for k in range(101)
        for entries in [[("finger", 7), ("b", 2), ("a", 1)][:: (-1) ** k]]
    ]
    commands = [(t / speed, "/arm/joint_trajectory", message) for t, message in commands]
    return write_bag(path, sorted(commands + states, key=lambda each: each[0]))


def smooth(t, order):
    s = np.clip(t, 0, 1)
    return [s, 3 * s**2 - 2 * s**3, 10 * s**3 - 15 * s**4 + 6 * s**5][order]


def move(order, **options):
    rest = [[0, 0]] * order
    return trajectory(point(0, [1, 2], *rest), point(1, [2, 2], *rest), **options)


LINE = move(0)
CARRIED_OUT = {
    "linear": ([(0, LINE)], lambda t: 1 + smooth(t, 0)),
    "cubic": ([(0, move(1))], lambda t: 1 + smooth(t, 1)),
    "quintic": ([(0, move(2))], lambda t: 1 + smooth(t, 2)),
    "from the measured position": (
        [(0, trajectory(point(1, [3, 2])))],
        lambda t: 1 + 2 * smooth(t, 0),
    ),
    "from the measured speed": (
        [(0, trajectory(point(1, [2, 2], [0, 0])))],
        lambda t: 1 + smooth(t, 1),
    ),
    "starting at its stamp": ([(0, move(0, stamp=EPOCH + 0.5))], lambda t: 1 + smooth(t - 0.5, 0)),
    "replaced": (
        [(0, LINE), (0.51, trajectory(point(1, [2, 0]), names="ba"))],
        lambda t: np.where(t < 0.51, 1 + t, 1 - smooth(t - 0.51, 0)),
    ),
    "left out of the next": (
        [(0, LINE), (0.51, trajectory(point(0, [2]), names="b"))],
        lambda t: 1 + np.minimum(t, 0.5),
    ),
    "not replaced by a bad one": (
        [
            (0, LINE),
            (0.3, trajectory(point(1, [5]))),
            (0.4, trajectory(point(1, [5, 5]), point(1, [6, 6]))),
            (0.5, trajectory(point(0.1, [5, 5]), stamp=EPOCH)),
        ],
        lambda t: 1 + smooth(t, 0),
    ),
    "streamed with time to get there": (
        [(k / 10, trajectory(point(0.2, [3, 2]))) for k in range(21)],
        lambda t: 1 + (t + 1e-9) % 0.1 / 0.2 * 2,
    ),
}


@pytest.mark.parametrize("name", CARRIED_OUT)
def test_trajectories_are_sampled_as_the_controller_carries_them_out(tmp_path, name):
    commands, expected = CARRIED_OUT[name]
    log = load_log(arm_bag(tmp_path / "bag", commands))
    (episode,) = log.episodes
    assert log.measurement_signals == ("/joint_states:position[a]", "/joint_states:position[b]")
    assert (len(episode), episode.dt) == (101, DT)
    np.testing.assert_allclose(episode.u[:, 0], expected(episode.t), atol=1e-6)
    np.testing.assert_allclose(episode.u[:, 1], 2)
    np.testing.assert_array_equal(episode.y, [[1, 2]] * 101)


@pytest.mark.parametrize(("ramp", "stamped"), [(0, False), (0, True), (2 * DT, False)])
def test_a_streamed_point_pairs_with_the_measurement_that_it_answers(tmp_path, ramp, stamped):
    messages = []
    for k in range(100):
        messages.append((k * DT, "/joint_states", joints(EPOCH + k * DT, "ba", [-k, k])))
        if k % 2 == 0:
            command = trajectory(point(ramp, [k, -k]), stamp=stamped * (EPOCH + k * DT + 0.002))
            messages.append((k * DT + 0.002, "/arm/joint_trajectory", command))
    (episode,) = load_log(write_bag(tmp_path / "bag", messages)).episodes
    assert episode.dt == 2 * DT
    assert episode.u.tolist() == episode.y.tolist() == [[k, -k] for k in range(0, 100, 2)]


def test_a_bag_that_was_written_topic_by_topic(tmp_path):
    states = [(k * DT, "/joint_states", joints(EPOCH + k * DT, "ab", [1, 2])) for k in range(99)]
    (episode,) = load_log(write_bag(tmp_path / "bag", [*states, (0, "/arm", LINE)])).episodes
    np.testing.assert_allclose(episode.u[:, 0], 1 + smooth(DT * np.arange(99), 0), atol=1e-6)


@pytest.mark.parametrize(("ahead", "speed"), [(0.7, 1), (-EPOCH + 5, 0.5)])
def test_a_trajectory_runs_on_the_robots_clock(tmp_path, ahead, speed):
    commands = [(0.21, LINE), (1.3, move(0, stamp=EPOCH + ahead + 1.4))]
    bag = arm_bag(tmp_path / "bag", commands, ahead, speed)
    (episode,) = load_log(
        bag, "/arm/joint_trajectory:positions[a]", "/joint_states:position"
    ).episodes
    t = 0.22 + episode.t
    expected = np.where(t < 1.299, 1 + smooth(t - 0.21, 0), 1 + smooth(t - 1.4, 0))
    np.testing.assert_allclose(episode.u[:, 0], expected, atol=1e-5)
    assert episode.y.tolist() == [[1]] * 90


def test_after_an_empty_trajectory_the_command_is_unknown(tmp_path):
    commands = [(0, LINE), (0.51, trajectory(names="")), (1.01, LINE)]
    assert [len(each) for each in load_log(arm_bag(tmp_path / "bag", commands)).episodes] == [
        26,
        50,
    ]


def test_a_trajectorys_joints_are_listed(tmp_path, mrgpr):
    bag = arm_bag(tmp_path / "bag", [(0, LINE)])
    assert "positions[a]  positions[b]" in mrgpr("inspect", bag).out
    with pytest.raises(MrgprError, match=r"'c'. Available: a, b"):
        load_log(bag, "/arm/joint_trajectory:positions[c]", "/joint_states:position[a]")


@pytest.fixture
def shuffled(tmp_path):
    messages = []
    for k in range(40):
        state = joints(EPOCH + k * DT, *zip(*[("a", k), ("b", -k)][:: (-1) ** k], strict=True))
        t = k * DT
        messages += [
            (t, "/j", state),
            (t + 1e-3, "/u", numbers([k, -k])),
            (t + 1e-3, "/v", number(k)),
        ]
    return write_bag(tmp_path / "bag", messages)


@pytest.mark.parametrize(
    ("u", "y"),
    [("/u:data[0..1]", "/j:position[a,b]"), ("/u", "/j:position[a,b]"), ("/u", "/j:position")],
)
def test_an_array_or_a_list_stands_for_its_entries(shuffled, u, y):
    log = load_log(shuffled, u, y)
    assert log.command_signals == ("/u:data[0]", "/u:data[1]")
    np.testing.assert_array_equal(log.episodes[0].u, log.episodes[0].y)
    assert ("/u:data[0] with /j:position[a]" in said(log)) == (u == "/u")


@pytest.mark.parametrize(
    ("u", "y", "message"),
    [
        ("/v", "/j:position[0]", "is a in some messages and b in others"),
        ("/v", "/j:position", r"Cannot pair .*position\[a\], /j:position\[b\]"),
        ("/v", "/j:effort", "the array is empty"),
        ("/u", "/u:data[1]", "named twice"),
    ],
)
def test_joints_are_never_mixed(shuffled, u, y, message):
    with pytest.raises(MrgprError, match=message):
        load_log(shuffled, u, y)


def test_a_whole_array_finds_the_loops_own_samples(tmp_path):
    signals = ["/t:positions[a]", "/t:positions[b]"], ["/j:position[a]", "/j:position[b]"]
    samples = [
        (k * DT, "/loop_samples", loop_sample(0, k, [k, 1], [2, k], DT, signals)) for k in range(9)
    ]
    log = load_log(write_bag(tmp_path / "bag", samples), "/t:positions", "/j:position", shift=1)
    assert (log.episodes[0].u[0].tolist(), log.episodes[0].y[0].tolist()) == ([1, 1], [2, 0])


def test_a_smooth_command_loses_nothing_on_a_longer_period(tmp_path):
    log = load_log(arm_bag(tmp_path / "bag", [(0, move(2))]), dt=5 * DT)
    (episode,) = log.episodes
    np.testing.assert_allclose(episode.u[:, 0], 1 + smooth(episode.t, 2), atol=1e-6)
    assert "changes" not in said(log)
