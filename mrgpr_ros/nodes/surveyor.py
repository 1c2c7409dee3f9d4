"""Looks at the running graph for `mrgpr setup`. It only listens, and reads parameters."""

import time
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from mrgpr_ros.commissioning.drives import find_drives
from mrgpr_ros.commissioning.sensors import find_sensors
from mrgpr_ros.commissioning.survey import COMMAND_TYPES, SAMPLES, Survey, Topic
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import loop
from mrgpr_ros.nodes.process.base import POLL_PERIOD
from mrgpr_ros.nodes.signals import graph

_NAME = "mrgpr_setup"
_BYSTANDERS = (_NAME, "data_logger", "rosbag2_recorder", "foxglove_bridge", "_ros2cli")
_QUIET = 1.5  # seconds with nothing new, after which discovery counts as done
_PATIENCE = 3  # times the wait, while the robot has not shown itself


def survey_graph(wait: float, samples: int = SAMPLES) -> Survey:
    """Listen for `wait` seconds, and longer while the picture is incomplete.

    Of each topic, the latest `samples` messages are kept.
    """
    context = rclpy.Context()
    try:
        arguments = ["--ros-args", "--disable-external-lib-logs"]
        rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
        surveyor = _Surveyor(context, samples)
    except RuntimeError as error:
        context.try_shutdown()
        raise MrgprError(f"Cannot start ROS: {error}") from None
    try:
        return surveyor.run(wait)
    finally:
        surveyor.node.destroy_node()
        context.try_shutdown()


class _Surveyor:
    def __init__(self, context: Any, samples: int) -> None:
        self._samples = samples
        self.node = rclpy.create_node(
            _NAME, context=context, enable_rosout=False, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._topics: dict[tuple[str, str], Topic] = {}
        self._subscribed: set[tuple[str, str]] = set()

    def run(self, wait: float) -> Survey:
        start = changed = time.monotonic()
        known = None
        while True:
            self._executor.spin_until_future_complete(Future(), POLL_PERIOD)
            survey, now = self._look(), time.monotonic()
            seen = [(t.name, t.publishers, t.subscribers, bool(t.samples)) for t in survey.topics]
            if seen != known:
                known, changed = seen, now
            whole = now - changed > _QUIET and find_drives(survey) and find_sensors(survey)
            if now - start > (wait if whole else _PATIENCE * wait):
                break
        nodes = {node for t in survey.topics if t.kind in COMMAND_TYPES for node in t.subscribers}
        survey.parameters = {node: self._read_parameters(node, wait) for node in sorted(nodes)}
        return survey

    def _look(self) -> Survey:
        listed = self.node.get_topic_names_and_types()
        ours = {  # a controller or an exciter that is running already
            _name(each)
            for name, _ in listed
            if name.endswith(f"/{loop.TOPIC}")
            for each in self.node.get_publishers_info_by_topic(name)
        }
        for name, types in listed:
            for kind in types:
                topic = self._topics.setdefault((name, kind), Topic(name, kind))
                publishers = _others(self.node.get_publishers_info_by_topic(name), kind, ours)
                subscribers = _others(self.node.get_subscriptions_info_by_topic(name), kind, ours)
                topic.publishers, topic.subscribers = _names(publishers), _names(subscribers)
                if topic.is_wanted and publishers and (name, kind) not in self._subscribed:
                    self._subscribed.add((name, kind))
                    self._subscribe(topic, [each.qos_profile for each in publishers])
        return Survey([self._topics[key] for key in sorted(self._topics)], live=True)

    def _subscribe(self, topic: Topic, offers: list[QoSProfile]) -> None:
        qos = QoSProfile(depth=SAMPLES, reliability=ReliabilityPolicy.BEST_EFFORT)
        lasting = DurabilityPolicy.TRANSIENT_LOCAL, ReliabilityPolicy.RELIABLE
        if all((each.durability, each.reliability) == lasting for each in offers):
            qos.durability, qos.reliability = lasting
        try:
            message_class = graph.load_type(topic.type)
        except MrgprError:  # it then shows as a topic with no message
            return

        def keep(message: Any) -> None:
            topic.samples.append((time.monotonic(), message))
            del topic.samples[: -self._samples]

        self.node.create_subscription(message_class, topic.name, keep, qos)

    def _read_parameters(self, node: str, wait: float) -> dict[str, Any]:
        """Listed first, since rclcpp answers nothing if one name is unknown."""
        listed = self._call(ListParameters, f"{node}/list_parameters", wait)
        names = listed.result.names if listed else []
        answer = names and self._call(GetParameters, f"{node}/get_parameters", wait, names=names)
        values = map(parameter_value_to_python, answer.values if answer else ())
        return dict(zip(names, values, strict=False))

    def _call(self, service: Any, name: str, wait: float, **fields: Any) -> Any:
        """The answer, or None. A first request can be lost, if the server has not found us yet."""
        if name not in dict(self.node.get_service_names_and_types()):
            return None
        client: Any = self.node.create_client(service, name)
        for _ in range(_PATIENCE if client.wait_for_service(wait) else 0):
            future = client.call_async(service.Request(**fields))
            self._executor.spin_until_future_complete(future, wait / 2)
            if future.done():
                return future.result()
        return None


def _others(endpoints: list[Any], kind: str, ours: set[str]) -> list[Any]:
    """Those of this type, but for our own loop's and for tools that listen to everything."""
    return [
        each
        for each in endpoints
        if each.topic_type == kind
        and not (_name(each) in ours or each.node_name.startswith(_BYSTANDERS))
    ]


def _names(endpoints: list[Any]) -> list[str]:
    return sorted(set(map(_name, endpoints)))


def _name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
