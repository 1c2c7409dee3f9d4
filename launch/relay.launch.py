"""Correct each trajectory with the model in model_path, and forward it to the arm."""

from launch import LaunchDescription

from mrgpr_ros.nodes.launching import arguments, node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(), node("relay")])
