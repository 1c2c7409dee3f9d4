from importlib import import_module

import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mrgpr_ros.nodes.signals.definitions import message_definition


@pytest.mark.parametrize(
    "name",
    [
        "nav_msgs/msg/Odometry",  # nested types, fixed arrays
        "sensor_msgs/msg/JointState",  # sequences, strings
        "sensor_msgs/msg/BatteryState",  # float32, bool
        "diagnostic_msgs/msg/DiagnosticArray",  # byte, sequences of messages
        "rcl_interfaces/msg/ParameterDescriptor",  # bounded sequences
    ],
)
def test_the_definition_has_the_type_hash_of_the_real_message(name):
    package, _, kind = name.split("/")
    text = message_definition(getattr(import_module(f"{package}.msg"), kind))
    rebuilt = get_typestore(Stores.EMPTY)
    rebuilt.register(get_types_from_msg(text, name))
    assert rebuilt.hash_rihs01(name) == get_typestore(Stores.ROS2_JAZZY).hash_rihs01(name)
