"""The paper's plant through excite, record, train and control."""

from launch import LaunchDescription

from mrgpr_ros.nodes.launching import arguments, learning_nodes, node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [*arguments("demo.yaml"), node("plant_sim"), *learning_nodes(enabled=True)]
    )
