"""How a controller that learns in use asks the trainer, in the messages of `in_use/job.py`."""

from array import array
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue

from std_msgs.msg import UInt8MultiArray

from mrgpr_ros.in_use.job import Job
from mrgpr_ros.nodes.process.base import POLL_PERIOD, BaseNode

_QUESTIONS, _ANSWERS = "memory", "candidate"
_PATIENCE = 120.0  # seconds; a training takes a few


class Asking:
    """The controller's end. Where no trainer node listens, it trains in a child process."""

    def __init__(self, node: BaseNode) -> None:
        self._job, self._answers = Job(), SimpleQueue[bytes]()
        self._had_trainer = False
        self._questions = node.create_publisher(UInt8MultiArray, _QUESTIONS, 1)
        node.create_subscription(
            UInt8MultiArray, _ANSWERS, lambda message: self._answers.put(bytes(message.data)), 1
        )

    def __call__(self, question: bytes) -> bytes:
        """Waits for the answer."""
        if not self._questions.get_subscription_count():
            return self._job(question)
        self._answers = SimpleQueue()
        self._questions.publish(UInt8MultiArray(data=array("B", question)))
        for _ in range(round(_PATIENCE / POLL_PERIOD)):
            with suppress(Empty):
                return self._answers.get(timeout=POLL_PERIOD)
            if not self._questions.get_subscription_count():
                return b"The trainer node has died."
        return b"The trainer node does not answer."

    def why_alone(self) -> str | None:
        """Says so if there was a trainer node, and is none now."""
        has_trainer = self._questions.get_subscription_count() > 0
        self._had_trainer |= has_trainer
        lost = self._had_trainer and not has_trainer
        return (
            "The trainer node has died, so the controller trains in a process of its own."
            if lost
            else None
        )

    def close(self) -> None:
        self._job.close()
        self._answers.put(b"The controller has ended.")


def answer_questions(node: BaseNode) -> Callable[[], None]:
    """The trainer's end. Returns the function that ends any training."""
    job, worker, answers = (
        Job(),
        ThreadPoolExecutor(1),
        node.create_publisher(UInt8MultiArray, _ANSWERS, 1),
    )

    def answer(message: UInt8MultiArray) -> None:
        answers.publish(UInt8MultiArray(data=array("B", job(bytes(message.data)))))

    node.create_subscription(
        UInt8MultiArray, _QUESTIONS, lambda each: worker.submit(answer, each), 1
    )
    return job.close
