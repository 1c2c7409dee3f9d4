"""Slips in names, wiring and stamps, which ROS would let pass in silence."""

from importlib import import_module
from itertools import permutations

import pytest
import yaml
from builtin_interfaces.msg import Time

from mrgpr_ros.demo.processes import NODES
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import Signal
from mrgpr_ros.nodes.process.isolation import private_domain
from mrgpr_ros.nodes.process.overrides import Overrides
from mrgpr_ros.nodes.signals import wiring
from mrgpr_ros.nodes.signals.stamps import News, Stamps
from mrgpr_ros.supervision.guards.settings import Quantity

NAMES = {n: [p.name for p in import_module(f"mrgpr_ros.nodes.{n}").PARAMETERS] for n in NODES}


@pytest.fixture
def check(tmp_path):
    def check(names, section="/**", node="/controller", given=None):
        path = tmp_path / "robot.yaml"
        path.write_text(yaml.safe_dump({section: {"ros__parameters": dict.fromkeys(names, 1)}}))
        known = NAMES[node.rpartition("/")[2]]
        return Overrides(["--params-file", str(path)]).check(node, given or names, known)

    return check


@pytest.mark.parametrize("section", ["/**", "/**/controller", "controller"])
@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("ymax", "y_max"),
        ("Y_Min", "y_min"),
        ("max_y", "y_max"),
        ("y_mxa", "y_max"),
        ("safe_comand", "safe_command"),
        ("max_rate", "rate_limit"),
        ("rate_limits", "rate_limit"),
        ("setpoint_timout", "setpoint_timeout"),
        ("use_simtime", "use_sim_time"),
    ],
)
def test_a_near_miss_is_refused(check, section, slip, meant):
    with pytest.raises(MrgprError, match=f"no parameter '{slip}'. Is '{meant}' meant"):
        check(["u_min", slip], section)


@pytest.mark.parametrize("node", NODES)
def test_other_nodes_parameters_may_stand_under_the_wildcard(check, node):
    foreign = ["update_rate", "robot_description", "v_max", "x_min", "mode", "cmd_vel_timeout"]
    for name in {*foreign, *(name for names in NAMES.values() for name in names)}:
        assert check([name], node=f"/{node}") == []


def test_an_unknown_name_in_the_nodes_own_section_is_a_warning(check):
    assert "'colour', so it has no effect" in check(["colour"], "/**/controller")[0]


def test_a_misspelt_section_is_refused_but_a_twins_is_not(check):
    with pytest.raises(MrgprError, match=r"Is '/\*\*/exciter' meant"):
        check(["kp"], "/**/excitor", "/arm/exciter", given=["u_min"])
    for section in ("/**/exciter_2", "/**/exciter2", "/other/excitor", "/**/controller"):
        assert check(["kp"], section, "/arm/exciter", given=["u_min"]) == []


def signals(*texts):
    return [Signal.parse(text) for text in texts]


@pytest.mark.parametrize(
    ("trained", "used"),
    [
        (["/a:data", "/b:data", "/c:data"], ["/a", "/b", "/c"]),
        (["/left/a:data", "/left/b:data"], ["/right/a", "/right/b"]),
        (["/left/a:data", "/right/a:data"], ["/left/a", "/right/a"]),
        (["/j:position[a]", "/j:position[b]"], ["/states:position[a]", "/states:position[b]"]),
        (["/j:data[0]", "/j:data[1]"], ["/j:data[0]", "/j:data[1]"]),
    ],
)
def test_only_the_trained_order_of_signals_is_taken(trained, used):
    right, *wrong = permutations(signals(*used))
    renamed = sum(str(now) != then for now, then in zip(right, trained, strict=True))
    assert len(wiring.compare("measurements", right, trained)) == renamed
    for order in wrong:
        with pytest.raises(MrgprError, match="channels are swapped"):
            wiring.compare("measurements", order, trained)


def test_a_tables_columns_say_nothing_of_topics():
    assert wiring.compare("commands", signals("/b", "/a"), ["a", "torque: b (N m)"]) == []


@pytest.mark.parametrize("setpoint", ["/cmd_vel:linear.x", "/cmd_vel:linear.y", "/odom:linear.x"])
def test_a_setpoint_needs_a_topic_of_its_own(setpoint):
    with pytest.raises(MrgprError, match="a topic of its own"):
        wiring.require_own_setpoints(
            *map(signals, (setpoint, "/cmd_vel:linear.x", "/odom:linear.x"))
        )


@pytest.mark.parametrize(
    ("setpoint", "measurement", "quantity"),
    [
        ("s:twist.angular.z", "m", Quantity.TWIST),
        ("s", "m:twist.twist.linear.x", Quantity.VELOCITY),
        ("s", "m:velocity[wheel]", Quantity.VELOCITY),
        ("s", "m:position[velocity]", Quantity.POSITION),
        ("s", "m", Quantity.UNKNOWN),
    ],
)
def test_the_fields_tell_what_is_controlled(setpoint, measurement, quantity):
    assert wiring.quantity(*signals(setpoint, measurement), hold=False) is quantity


@pytest.mark.parametrize("command", ["c:linear.x", "c:effort[a]", "c:velocity[a]"])
def test_only_a_position_can_be_held(command):
    with pytest.raises(MrgprError, match="is no position"):
        wiring.require_positions(signals(command))


def test_stamps_of_whole_seconds_may_repeat_but_not_for_ever():
    def judge(*messages):
        clock = [0.0]
        stamps, verdicts = Stamps(lambda: clock[0]), []
        for clock[0], sec, nanosec in messages:
            verdicts.append(stamps.judge(Time(sec=sec, nanosec=nanosec), [1.0]))
        return verdicts

    new, unsure, old = News.NEW, News.UNSURE, News.OLD
    coarse = (0, 7, 0), (0.5, 7, 0), (1, 8, 0), (1.9, 8, 0), (3, 8, 0)
    assert judge(*coarse) == [new, unsure, new, new, old]
    assert judge((0, 7, 5), (0, 8, 0), (0.1, 8, 0)) == [new, new, old]
    assert judge((0, 0, 0), (9, 0, 0)) == [new, new]


def test_a_private_domain_is_refused_where_it_would_not_be_private(monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    with pytest.raises(MrgprError, match="rmw_zenoh cannot be kept"), private_domain():
        pass


def test_a_model_from_a_controllers_state_knows_its_joints_on_the_usual_topics():
    trained = [f"/arm/controller_state:feedback.positions[{joint}]" for joint in "ab"]
    used = signals("/joint_states:position[a]", "/joint_states:position[b]")
    assert wiring.compare("measurements", used, trained) == []
    assert wiring.compare("measurements", signals("/joint_states:velocity[a]"), trained)
    with pytest.raises(MrgprError, match="swapped"):
        wiring.compare("measurements", used[::-1], trained)
