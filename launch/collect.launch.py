"""Excite a robot and record it. Ends once the bag is closed."""

from launch import LaunchDescription
from launch.actions import Shutdown

from mrgpr_ros.nodes.launching import arguments, node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [*arguments(), node("data_logger"), node("exciter", on_exit=Shutdown())]
    )
