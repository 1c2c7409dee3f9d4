"""The `data_logger` node: records the loop's samples and its raw topics into a rosbag2."""

import sys
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import loop as samples
from mrgpr_ros.logs.bag_writer import BagWriter
from mrgpr_ros.logs.signals import Signal, expand
from mrgpr_ros.nodes.handoff import recording
from mrgpr_ros.nodes.loop.parameters import SIGNAL_PARAMETERS
from mrgpr_ros.nodes.process.base import BaseNode, Status
from mrgpr_ros.nodes.process.parameters import Kind, Parameter
from mrgpr_ros.nodes.process.runtime import run
from mrgpr_ros.nodes.signals import graph
from mrgpr_ros.nodes.signals.definitions import message_definition
from mrgpr_ros.nodes.signals.topics import BEST_EFFORT, DISCOVERY_TIME, LATCHED, LOG_DEPTH

PARAMETERS = (
    Parameter(
        "bag_path",
        Kind.TEXT,
        "mrgpr_bag",
        "The folder of the new bag. If it exists, `_2`, `_3` and so on is added to the name.",
    ),
    *(each for each in SIGNAL_PARAMETERS if each.name != "lockstep"),
    Parameter("extra_topics", Kind.TEXTS, "", "More topics to record."),
)

_FLUSH_PERIOD = 0.5  # seconds; no more than this is lost if the process is killed


class DataLogger(BaseNode):
    """Records from its start until `finish_recording` is called, or until it is ended."""

    def __init__(self) -> None:
        super().__init__("data_logger", PARAMETERS)
        names = ("commands", "measurements", "auxiliaries", "extra_topics")
        given = [Signal.parse(text).topic for name in names for text in expand(self.settings[name])]
        # Subscribing takes the name as given, or a remapping would apply twice.
        self._names = {graph.resolve(self, topic): topic for topic in (samples.TOPIC, *given)}
        self._samples_topic = graph.resolve(self, samples.TOPIC)
        self._recorded: dict[str, Any] = {}
        self._problems: dict[str, str] = {}
        self._bag = BagWriter(self.settings["bag_path"])
        self._finished_bags = self.create_publisher(String, recording.TOPIC, LATCHED)
        self._record(self._samples_topic, samples.MESSAGE_TYPE, QoSProfile(depth=LOG_DEPTH))
        self.create_service(Trigger, recording.FINISH_SERVICE, self._on_finish)
        self.chores.append(self._connect)
        self.every(_FLUSH_PERIOD, self._flush)
        self.get_logger().info(f"Recording {', '.join(self._names)} into {self._bag.path}.")

    def status(self) -> Status:
        bag = self._bag
        status = Status("finished" if bag.closed else "recording")
        status.values = {
            "bag": bag.path,
            "messages": bag.counts.total(),
            "samples": bag.counts[self._samples_topic],
        }
        if not bag.closed and self.age > DISCOVERY_TIME:
            status.warnings = {
                topic: self._problems.get(topic)
                or graph.why_silent(self, self._names[topic], None, BEST_EFFORT)
                for topic in self._names
                if topic not in self._recorded
            }
        return status

    def stop(self) -> None:
        """Write what has arrived but is still queued, then the index."""
        if self._bag.closed:
            return
        for topic, subscription in self._recorded.items():
            with subscription.handle:
                for _ in range(LOG_DEPTH):
                    taken = subscription.handle.take_message(subscription.msg_type, True)
                    if taken is None:
                        break
                    self._bag.write(topic, self.get_clock().now().nanoseconds, taken[0])
        self._bag.close()
        counts = ", ".join(f"{self._bag.counts[topic]} on {topic}" for topic in self._names)
        self.get_logger().info(f"Closed {self._bag.path}, with {counts}.")

    def _connect(self) -> None:
        """Subscribe to each topic that has appeared, with its type and a QoS that it offers."""
        if self._bag.closed:
            return
        for topic in self._names.keys() - self._recorded.keys() - self._problems.keys():
            if publishers := self.get_publishers_info_by_topic(self._names[topic]):
                qos = _common_qos([each.qos_profile for each in publishers])
                self._record(topic, publishers[0].topic_type, qos)

    def _record(self, topic: str, message_type: str, qos: QoSProfile) -> None:
        try:
            message_class = graph.load_type(message_type)
        except MrgprError as error:
            self._problems[topic] = f"Cannot record {topic}. {error}"
            return
        self._bag.add_topic(
            topic,
            message_type,
            message_definition(message_class),
            reliable=qos.reliability == ReliabilityPolicy.RELIABLE,
            latched=qos.durability == DurabilityPolicy.TRANSIENT_LOCAL,
        )
        self._recorded[topic] = self.create_subscription(
            message_class, self._names[topic], partial(self._write, topic), qos, raw=True
        )

    def _write(self, topic: str, serialized: bytes) -> None:
        try:
            if not self._bag.closed:
                self._bag.write(topic, self.get_clock().now().nanoseconds, serialized)
        except MrgprError as error:
            self.fail(error)

    def _flush(self) -> None:
        if not self._bag.closed:
            self._bag.flush()

    def _on_finish(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            if not self._bag.closed:
                self.stop()
                for subscription in self._recorded.values():
                    self.destroy_subscription(subscription)
                self._finished_bags.publish(String(data=str(self._bag.path)))
                self.report()
            response.success, response.message = True, str(self._bag.path)
        except MrgprError as error:
            response.message = str(error)
            self.fail(error)
        return response


def _common_qos(offers: list[QoSProfile]) -> QoSProfile:
    """The most that all of these publishers offer."""
    qos = QoSProfile(depth=LOG_DEPTH)
    if any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
        qos.reliability = ReliabilityPolicy.BEST_EFFORT
    if all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
        qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
    return qos


def main() -> int:
    return run(DataLogger)


if __name__ == "__main__":
    sys.exit(main())
