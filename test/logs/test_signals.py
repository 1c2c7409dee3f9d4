import math

import pytest
from logs.bag_making import TYPES, joints, number, numbers

from mrgpr_ros import MrgprError
from mrgpr_ros.logs import loop
from mrgpr_ros.logs.signals import AbsentValueError, Signal, expand, numeric_fields


def read(text, message):
    return Signal.parse(text).read(message)


def test_a_bare_topic_means_its_data_field():
    assert str(Signal.parse("/command")) == "/command:data"
    assert read("/command", number(1.5)) == 1.5
    assert math.isnan(read("/command", number(math.nan)))


def test_joints_are_looked_up_in_every_message():
    elbow = Signal.parse("/joint_states:position[elbow]")
    assert elbow.read(joints(0, ["elbow", "wrist"], [1, 2])) == 1
    assert elbow.read(joints(0, ["wrist", "elbow"], [1, 2])) == 2


def test_joints_may_have_odd_names():
    message = joints(0, ["arm::left.elbow", "0"], [3, 4])
    assert read("/j:position[arm::left.elbow]", message) == 3
    assert (read("/j:position[0]", message), read("/j:position['0']", message)) == (3, 4)
    assert [read(f"/j:{field}", message) for field in numeric_fields(message)] == [3, 4]


def test_joint_names_reach_into_nested_messages():
    values = joints(0, [], [5, 6]).position
    point = TYPES["trajectory_msgs/msg/JointTrajectoryPoint"](values, values, values, values, None)
    message = TYPES["trajectory_msgs/msg/JointTrajectory"](None, ["a", "b"], [point])
    assert read("/t:points[0].positions[b]", message) == 6


@pytest.mark.parametrize(
    ("field", "absent"),
    [("position[knee]", True), ("effort[elbow]", True), ("position[7]", True), ("angle", False),
     ("position", False), ("name[0]", False), ("header[0]", False), ("header.frame_id", False)],
)  # fmt: skip
def test_a_wrong_field_lists_what_exists(field, absent):
    with pytest.raises(MrgprError, match=r"Available on /j: position\[elbow\]") as caught:
        read(f"/j:{field}", joints(0, ["elbow"], [1]))
    assert isinstance(caught.value, AbsentValueError) == absent


def test_a_long_array_is_listed_once():
    assert "data[0..99]" in numeric_fields(numbers(range(100)))


@pytest.mark.parametrize("text", ["", ":data", "/a:", "/a:b..c", "/a:b[", "/a:b[]", "/a b:c"])
def test_a_malformed_signal_shows_the_syntax(text):
    with pytest.raises(MrgprError, match="TOPIC:FIELD"):
        Signal.parse(text)


def test_loop_samples_name_their_signals():
    names = loop.sample_names(["/a:data[0]", "/a:data[1]"], [Signal.parse("/b")])
    assert loop.parse_names(names) == (("/a:data[0]", "/a:data[1]"), ("/b:data",), ())
    with pytest.raises(MrgprError, match="Only the exciter and the controller"):
        loop.parse_names(["elbow"])


@pytest.mark.parametrize(
    ("text", "signals"),
    [
        ("/j:position[a, b,'1']", "/j:position[a] /j:position[b] /j:position['1']"),
        ("/c:data[0..2,5]", "/c:data[0] /c:data[1] /c:data[2] /c:data[5]"),
        ("/t:points[0].positions[a,b]", "/t:points[0].positions[a] /t:points[0].positions[b]"),
        ("/p:poses[1..2].position.x", "/p:poses[1].position.x /p:poses[2].position.x"),
        ("/j:position['a,b']", "/j:position['a,b']"),
        ("/command", "/command"),
    ],
)
def test_a_list_or_a_range_stands_for_one_signal_each(text, signals):
    assert expand([text, "/last"]) == [*signals.split(), "/last"]


@pytest.mark.parametrize("field", ["a[5..0]", "a[0..99999999999]", "a[x,]", "a[0,1].b[0,1]"])
def test_a_malformed_list_is_refused(field):
    with pytest.raises(MrgprError, match="as in"):
        expand([f"/t:{field}"])
