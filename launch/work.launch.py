"""Start an arm's controller as its plain driver, and learn while the arm is in use."""

from launch import LaunchDescription

from mrgpr_ros.nodes.launching import arguments, node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(), node("trainer"), node("controller", learn=True)])
