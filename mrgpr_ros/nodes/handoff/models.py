"""How a model gets to the controller: from a file, or on a topic so that hosts need share no disk.

The topic is latched, and carries a model file's bytes.
"""

import sys
from array import array
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray

from mrgpr_ros.control.laws import load_model, model_from_bytes
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.model.inverse import Model
from mrgpr_ros.nodes.process.base import BaseNode
from mrgpr_ros.nodes.signals import graph, topics

_TOPIC = "model"
_SWITCH_INTERVAL = 1e-4  # seconds that a tick may wait for the reading thread; Python's is 5 ms


def model_publisher(node: Node) -> Callable[[bytes], None]:
    """The trainer's end. Returns the function that publishes a model file's content."""
    publisher = node.create_publisher(UInt8MultiArray, _TOPIC, topics.LATCHED)
    return lambda content: publisher.publish(UInt8MultiArray(data=array("B", content)))


class ModelSource:
    """The controller's end. It reads models in a thread, so as not to hold up the loop.

    `adopt` gets each model from the topic, and refuses one by raising MrgprError.
    """

    def __init__(self, node: BaseNode, adopt: Callable[[Model], None]) -> None:
        self._node, self._adopt = node, adopt
        self._reader = ThreadPoolExecutor(1)
        self._jobs: list[tuple[Future[Model], Callable[[Future[Model]], None]]] = []
        self._read_ahead: dict[str, Future[Model]] = {}
        self._tap = topics.Tap(node, UInt8MultiArray, _TOPIC, self._on_message)
        self.refusal = ""  # why the latest model from the topic was refused
        node.chores.append(self._poll)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        for service in node.services:
            if "/set_parameters" in service.srv_name:
                self._read_before_answering(service)

    def from_file(self, path: str) -> Model:
        """The model at `path`, which was read ahead if the path came by a parameter service."""
        job = self._read_ahead.get(path)
        return job.result() if job else load_model(path)

    def listen(self, on: bool) -> None:
        """Take models from the topic, or stop taking them."""
        self._tap.keep(topics.LATCHED if on else None)

    def why_silent(self) -> str:
        """Why no model has come on the topic."""
        kind, idle = graph.type_name(UInt8MultiArray), "which has yet to train one"
        return graph.why_silent(self._node, _TOPIC, kind, topics.LATCHED, idle)

    def _poll(self) -> None:
        """Hand over what has been read, in order."""
        while self._jobs and self._jobs[0][0].done():
            job, on_done = self._jobs.pop(0)
            on_done(job)

    def _on_message(self, message: UInt8MultiArray) -> None:
        content, name = bytes(message.data), f"The message on the topic '{_TOPIC}'"
        self._jobs.append((self._reader.submit(model_from_bytes, content, name), self._offer))

    def _offer(self, job: Future[Model]) -> None:
        if not self._tap.qos:
            return
        try:
            self._adopt(job.result())
        except MrgprError as error:
            self.refusal = f"Refused a model from the topic. {error}"
            self._node.get_logger().error(self.refusal)
        self._node.report()

    def _read_before_answering(self, service: Any) -> None:
        """Put a request that sets `model_path` aside until the file has been read.

        A parameter callback must give its verdict at once, and reading takes several ticks at
        1 kHz. A coroutine could wait too, but Jazzy's EventsExecutor cannot serve with one,
        and rclpy cannot give single services to an executor in another thread.
        """
        answer, send = service.callback, service.send_response
        aside: list[tuple[Any, str]] = []

        def on_request(request: Any, response: Any) -> Any:
            for parameter in request.parameters:
                if parameter.name == "model_path" and parameter.value.string_value:
                    aside.append((request, parameter.value.string_value))
                    return response
            return answer(request, response)

        def on_response(response: Any, header: Any) -> None:
            if not aside:
                send(response, header)
                return
            request, path = aside.pop()

            def on_read(job: Future[Model]) -> None:
                self._read_ahead = {path: job}
                verdict = answer(request, response)
                self._read_ahead = {}
                send(verdict, header)

            self._jobs.append((self._reader.submit(load_model, path), on_read))

        service.callback, service.send_response = on_request, on_response
