"""What the launch files share. They only start nodes: the nodes find their own order."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.event_handlers import OnShutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from mrgpr_ros.nodes.process.isolation import private_domain


def shipped(*parts: str) -> str:
    """The path of a file in the package's share directory."""
    return str(Path(get_package_share_directory("mrgpr_ros"), *parts))


def arguments(default_config: str | None = None) -> list[Action]:
    """`config`, which is required unless a shipped one is the default, and `namespace`."""
    return [
        DeclareLaunchArgument(
            "config",
            default_value=default_config and shipped("config", default_config),
            description="The YAML file with the parameters of the nodes.",
        ),
        DeclareLaunchArgument("namespace", default_value="/", description="Of the nodes."),
        OpaqueFunction(function=_require_config),
    ]


def isolation() -> Action:
    """Keeps the nodes that follow on this host and in a domain of their own."""

    def enter(context: LaunchContext) -> list[Action]:
        held = ExitStack()
        domain = os.environ["ROS_DOMAIN_ID"] = str(held.enter_context(private_domain()))
        context.register_event_handler(OnShutdown(on_shutdown=lambda *_: held.close()))
        return [LogInfo(msg=f"To watch the nodes from this host, export ROS_DOMAIN_ID={domain}")]

    return OpaqueFunction(function=enter)


def node(name: str, on_exit: Any = None, **overrides: Any) -> Node:
    """One of the package's nodes, with `config` and then `overrides` as its parameters."""
    return Node(
        package="mrgpr_ros",
        executable=name,
        name=name,
        namespace=LaunchConfiguration("namespace"),
        parameters=[LaunchConfiguration("config"), overrides],
        output="screen",
        on_exit=on_exit,
    )


def learning_nodes(enabled: bool = False) -> list[Action]:
    """Excite, record and train, and hand the model to the controller."""
    return [
        node("data_logger"),
        node("exciter", on_exit=lambda event, _: Shutdown() if event.returncode else None),
        node("trainer"),
        # With no older model, it cannot be enabled while the exciter has the command topic.
        node("controller", model_path="", models_from_topic=True, enabled=enabled),
    ]


def _require_config(context: LaunchContext) -> None:
    """launch_ros would only warn, and start the nodes with their defaults."""
    config = LaunchConfiguration("config").perform(context)
    if not Path(config).is_file():
        raise FileNotFoundError(f"There is no file {config}. Examples: {shipped('config')}")
