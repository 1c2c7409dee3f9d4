"""Run the model that the configuration names in model_path."""

from launch import LaunchDescription

from mrgpr_ros.nodes.launching import arguments, node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(), node("controller")])
