"""Excite a robot, record and train. Ends with the controller loaded and disabled."""

from launch import LaunchDescription

from mrgpr_ros.nodes.launching import arguments, learning_nodes


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(), *learning_nodes()])
