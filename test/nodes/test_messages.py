import pytest
from sensor_msgs.msg import JointState

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.signals import graph, messages


def written(fields, values):
    signals = [Signal.parse(f"drive:{field}") for field in fields]
    kind = messages.writable_type(signals)
    message = graph.load_type(kind)()
    messages.make_filler(message, signals)(values)
    return message, [messages.reader(signal, kind)(message) for signal in signals]


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        (["data"], "Float64"),
        (["data[2]", "data[0]", "data[1]"], "Float64MultiArray"),
        (["angular.z", "linear.x"], "Twist"),
        (["twist.angular.z"], "TwistStamped"),
        (["effort[b]", "velocity[a]", "effort[a]", "velocity[b]"], "JointState"),
        (["positions[b]", "positions[a]"], "JointTrajectory"),
        (["twist.twist.linear.x", "pose.pose.position.y"], "Odometry"),
    ],
)
def test_the_fields_decide_the_type_and_read_back(fields, kind):
    values = [0.5 + index for index in range(len(fields))]
    message, read = written(fields, values)
    assert (type(message).__name__, read) == (kind, values)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (["torque"], "must belong to one of"),
        (["data", "linear.x"], "must belong to one of"),
        (["data", "data"], "twice"),
        (["data[1]"], "gaps"),
        (["effort[0]"], "by name"),
        (["positions[0]"], "by name"),
        (["effort[a]", "position[b]"], "same fields"),
    ],
)
def test_a_message_with_entries_that_nobody_chose_is_refused(fields, reason):
    with pytest.raises(MrgprError, match=reason):
        written(fields, [0.0] * len(fields))


def test_the_shortcut_to_the_joints_follows_their_order_and_gives_up_on_a_partial_message():
    signals = [Signal.parse(f"states:position[{joint}]") for joint in "ba"]
    read = messages.joint_reader(signals, messages.JOINT_STATE)
    for names, positions, wanted in [
        ("abc", [1.0, 2.0, 3.0], [2.0, 1.0]),
        ("cba", [1.0, 2.0, 3.0], [2.0, 3.0]),
        ("cba", [], None),
        ("a", [1.0], None),
    ]:
        assert read(JointState(name=list(names), position=positions)) == wanted
