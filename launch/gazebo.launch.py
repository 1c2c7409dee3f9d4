"""learn.launch.py on one joint in Gazebo Harmonic. Needs ros_gz_bridge."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from mrgpr_ros.nodes.launching import arguments, learning_nodes, shipped


def generate_launch_description() -> LaunchDescription:
    server = ["gz", "sim", "-s", "-r", shipped("worlds", "joint.sdf")]
    return LaunchDescription(
        [
            *arguments("gazebo.yaml"),
            DeclareLaunchArgument("gui", default_value="true", description="Open a window."),
            Node(
                package="ros_gz_bridge",
                executable="parameter_bridge",
                parameters=[{"config_file": shipped("worlds", "joint_bridge.yaml")}],
            ),
            ExecuteProcess(cmd=server, output="screen", on_exit=Shutdown()),
            ExecuteProcess(
                cmd=["gz", "sim", "-g"], condition=IfCondition(LaunchConfiguration("gui"))
            ),
            *learning_nodes(),
        ]
    )
