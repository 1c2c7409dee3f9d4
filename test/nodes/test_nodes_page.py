"""docs/nodes.md is held to the code: its parameter tables, and its topics and services."""

import json
import math
import re
from importlib import import_module

import pytest
from servos import arm_model

from benchmarks.ros_session import ROOT, wait_until
from mrgpr_ros.nodes.loop.parameters import LOOP_PARAMETERS
from mrgpr_ros.nodes.process.base import COMMON_PARAMETERS

NODES = {
    "controller": {"u_min": -1, "u_max": 1, "models_from_topic": True},
    "exciter": {"u_min": -1, "u_max": 1, "episode_steps": 5, "enabled": False},
    "relay": {
        "model_path": "arm.npz",
        "commands": f"arm/joint_trajectory:positions[{','.join('abcde')}]",
        "measurements": f"joint_states:position[{','.join('abcde')}]",
    },
    "data_logger": {},
    "trainer": {},
    "plant_sim": {"publish_clock": True},
}
SHARED = [parameter for parameter in LOOP_PARAMETERS if parameter.name != "enabled"]
BY_ROS = re.compile(r"rosout|parameter|type_description|logger_levels|/_action/|controller_state")


def section(title):
    return (ROOT / "docs" / "nodes.md").read_text().split(f"\n## {title}\n")[1].split("\n## ")[0]


def table(parameters):
    lines = ["| Parameter | Default | Accepts | Live | Meaning |", "|---|---|---|---|---|"]
    for each in parameters:
        default = {None: "unset", math.inf: "`.inf`", -math.inf: "`-.inf`"}.get(
            each.default, f"`{json.dumps(each.default)}`"
        )
        live = "yes" if each.live else ""
        lines.append(
            f"| `{each.name}` | {default} | {each.constraints} | {live} | {each.description} |"
        )
    return "\n".join(lines)


def tables():
    yield "Every node", table(COMMON_PARAMETERS)
    yield "Controller and exciter", table(SHARED)
    for node in NODES:
        own = import_module(f"mrgpr_ros.nodes.{node}").PARAMETERS
        in_loop = node in ("controller", "exciter")
        yield node, table(each for each in own if not (in_loop and each in SHARED))


@pytest.mark.parametrize("title", ["Every node", "Controller and exciter", *NODES])
def test_the_parameter_tables_are_those_of_the_code(title):
    expected = dict(tables())[title]
    written = re.search(r"\| Parameter \|.*(\n\|.*)*", section(title))
    assert written[0] == expected, f"The table under '{title}' should read:\n{expected}"


def documented(node):
    titles = ["Every node", node] + ["Controller and exciter"] * (node in ("controller", "exciter"))
    rows = re.findall(
        r"\| (publishes|subscribes|serves|calls) \| `(.+?)` \| `(.+?)`",
        "".join(map(section, titles)),
    )
    return {(role, "/" + name.replace("~", node).lstrip("/"), kind) for role, name, kind in rows}


def offered(peer, node):
    if node not in peer.get_node_names():
        return set()
    queries = {
        "publishes": peer.get_publisher_names_and_types_by_node,
        "subscribes": peer.get_subscriber_names_and_types_by_node,
        "serves": peer.get_service_names_and_types_by_node,
        "calls": peer.get_client_names_and_types_by_node,
    }
    return {
        (role, name, re.sub("/(msg|srv)/", "/", kinds[0]))
        for role, query in queries.items()
        for name, kinds in query(node, "/")
        if not BY_ROS.search(name)
    }


def test_the_topics_and_services_are_those_of_the_running_nodes(ros):
    arm_model().save(ros.folder / "arm.npz")
    for node, parameters in NODES.items():
        ros.start(node, **parameters)
    for node in NODES:
        try:
            wait_until(lambda node=node: offered(ros.node, node) == documented(node))
        except TimeoutError:
            assert offered(ros.node, node) == documented(node)
