"""The paper's plant through excite, record, train and control, apart from any real robot."""

from launch import LaunchDescription

from mrgpr_ros.nodes.launching import arguments, isolation, learning_nodes, node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [*arguments("demo.yaml"), isolation(), node("plant_sim"), *learning_nodes(enabled=True)]
    )
