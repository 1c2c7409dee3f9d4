"""learn.launch.py on one joint in Gazebo Fortress or Harmonic. Needs ros_gz_bridge."""

import shutil
import subprocess
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.nodes.launching import arguments, learning_nodes, shipped

# Each simulator's command, by the library through which a bridge talks to it.
COMMANDS = {b"libgz-transport": "gz sim", b"libignition-transport": "ign gazebo"}
REMEDY = "Install a matching pair: sudo apt install ros-$ROS_DISTRO-ros-gz"


def installed(command: str) -> bool:
    """`gz` and `ign` also come without the simulator, and Gazebo Classic has a `gz` of its own."""
    tool, verb = command.split()
    if shutil.which(tool) is None:
        return False
    listing = subprocess.run([tool, "--commands"], capture_output=True, text=True)
    return verb in listing.stdout.splitlines()


def simulator() -> list[str]:
    """The command of the Gazebo that the bridge was built for. It would not hear another."""
    prefix = get_packages_with_prefixes().get("ros_gz_bridge")
    if prefix is None:
        raise MrgprError(f"There is no package ros_gz_bridge. {REMEDY}")
    library = Path(prefix, "lib", "libros_gz_bridge.so")
    content = library.read_bytes() if library.is_file() else b""
    linked = [command for transport, command in COMMANDS.items() if transport in content]
    candidates = linked or list(COMMANDS.values())
    for command in candidates:
        if installed(command):
            return command.split()
    wanted = " or ".join(f"`{command}`" for command in candidates)
    raise MrgprError(f"There is no Gazebo for ros_gz_bridge, which needs {wanted}. {REMEDY}")


def simulation(_: LaunchContext) -> list[Action]:
    gazebo = simulator()
    server = [*gazebo, "-s", "-r", shipped("worlds", "joint.sdf")]
    return [
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": shipped("worlds", "joint_bridge.yaml")}],
            output="screen",
            on_exit=Shutdown(),
        ),
        ExecuteProcess(cmd=server, output="screen", on_exit=Shutdown()),
        ExecuteProcess(cmd=[*gazebo, "-g"], condition=IfCondition(LaunchConfiguration("gui"))),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *arguments("gazebo.yaml"),
            DeclareLaunchArgument("gui", default_value="true", description="Open a window."),
            OpaqueFunction(function=simulation),
            *learning_nodes(),
        ]
    )
