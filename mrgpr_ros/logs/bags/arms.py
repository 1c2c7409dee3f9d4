"""The signals of a bag of an arm, for when none are named."""

from collections import defaultdict
from typing import Any

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs import loop
from mrgpr_ros.logs.bags import trajectories
from mrgpr_ros.logs.bags.bag import Bag
from mrgpr_ros.logs.bags.decoding import decoder_for

_STATE_TYPE = "JointTrajectoryControllerState"
# `output` is what the servos got. It has no positions where the controller's own PID sends speeds
# or efforts; then the reference is the position command. `desired` is its name up to Humble.
_PAIRS = (("output", "feedback"), ("reference", "feedback"), ("desired", "actual"))
_CYCLE = 0.025  # seconds: that of a slow controller
_SURVEYED = 100  # messages after the first motion, by which each filled command has moved too


class _Controller:
    """What the state messages on one topic show: which of the commands ever move."""

    def __init__(self) -> None:
        self.message: Any = None  # the last that was surveyed: the output fills once it runs
        self.moved_for = self.looks_ahead = 0  # messages
        self.moving: set[tuple[str, str]] = set()
        self._first: dict[tuple[str, str], Any] = {}

    def add(self, message: Any) -> None:
        self.message = message
        for pair in _PAIRS:
            u, y = (getattr(getattr(message, field, None), "positions", ()) for field in pair)
            filled = len(u) == len(y) == len(message.joint_names) and np.isfinite(u).all()
            if filled and not np.array_equal(self._first.setdefault(pair, u), u):
                self.moving.add(pair)
        if self.moving >= set(_PAIRS[:2]) and np.any(speeds := message.reference.velocities):
            ahead = np.subtract(message.output.positions, message.reference.positions)
            self.looks_ahead += 1 if 0 < ahead @ speeds < _CYCLE * (speeds @ speeds) else -1

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Those that move, the best first.

        Newer controllers put out what their reference will be in the next cycle. The reference is
        what we can command, so then it is the better.
        """
        return [each for each in _PAIRS[self.looks_ahead > 0 :] if each in self.moving]


def usual_signals(bag: Bag, notes: list[str]) -> tuple[str, str]:
    """The command and the measurement: a controller's state, or trajectories and joint states."""
    controllers = survey(bag)
    choices = [
        (f"{topic}:{u}.positions", f"{topic}:{y}.positions")
        for topic in leading(controllers)
        for u, y in controllers[topic].pairs[:1]
    ] or [
        (f"{commands}:{trajectories.FIELD}", f"{states}:position")
        for commands in _topics(bag, trajectories.MESSAGE_TYPE)
        for states in _topics(bag, "JointState")
    ]
    if len(choices) > 1:
        listed = "; or ".join(f"-u {u} -y {y}" for u, y in choices[:8])
        raise MrgprError(f"The bag holds several arms or controllers. Choose one with {listed}.")
    if not choices and controllers:
        raise MrgprError(
            f"The position command on {', '.join(controllers)} never changes. Record while the "
            "arm moves, or name other signals with -u and -y."
        )
    if not choices:
        raise MrgprError(
            f"The bag has no messages on {loop.TOPIC} and none of an arm's controller, so name the "
            "command with -u TOPIC:FIELD and the measurement with -y. "
            f"Its topics: {', '.join(sorted(bag.types)) or 'none'}."
        )
    notes.append("Took {} as the command and {} as the measurement.".format(*choices[0]))
    return choices[0]


def survey(bag: Bag) -> dict[str, _Controller]:
    """The states of joint_trajectory_controller, by topic."""
    controllers: defaultdict[str, _Controller] = defaultdict(_Controller)
    for channel, _, payload in bag.records():
        if channel.type.endswith(f"/{_STATE_TYPE}"):
            controller = controllers[channel.topic]
            controller.moved_for += bool(controller.moving)
            if controller.moved_for < _SURVEYED and (message := decoder_for(channel)(payload())):
                controller.add(message)
    return controllers


def leading(controllers: dict[str, _Controller]) -> list[str]:
    """Of the controllers that move, those with the most joints: an arm, and not its gripper."""
    ranks = {
        topic: (bool(each.moving), len(each.message.joint_names))
        for topic, each in controllers.items()
        # Humble publishes the same on ~/state and on ~/controller_state.
        if each.message and f"{topic.removesuffix('state')}controller_state" not in controllers
    }
    return [topic for topic, rank in ranks.items() if rank == max(ranks.values())]


def _topics(bag: Bag, message_type: str) -> list[str]:
    found = [
        t for t, kind in bag.types.items() if kind.endswith(f"/{message_type}") and bag.counts[t]
    ]
    return [topic for topic in found if topic.lstrip("/") == "joint_states"] or found
