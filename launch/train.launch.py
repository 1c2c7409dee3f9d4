"""Train on a bag or table. The trainer stays up, to keep the model on its topic."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.parameter_descriptions import ParameterValue

from mrgpr_ros.nodes.launching import arguments, node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *arguments(),
            DeclareLaunchArgument("data", description="The bag or table to train on."),
            node("trainer", data=ParameterValue(LaunchConfiguration("data"), value_type=str)),
        ]
    )
