"""Stands before a follower's own `send_action`. Whatever goes wrong, the action goes through."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lerobot_robot_mrgpr.arm import Arm
from lerobot_robot_mrgpr.corrector import Corrector
from lerobot_robot_mrgpr.journal import Journal
from lerobot_robot_mrgpr.models import open_controller
from mrgpr_ros.arrays import Array

_log = logging.getLogger(__name__)
_FRESH = 0.02  # seconds for which an observation serves

Values = dict[str, Any]  # an action or an observation, with keys such as `gripper.pos`


class Driver:
    """It starts with plain commands, until `start`. It is not thread-safe.

    Args:
        send: the follower's own `send_action`, which returns what it has sent.
        read: gives the joints' positions, for an action that has no fresh observation.
        clock: gives seconds.
    """

    def __init__(
        self,
        arm: Arm,
        send: Callable[[Values], Values],
        read: Callable[[], Values],
        journal: Journal,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._arm, self._send, self._read = arm, send, read
        self._journal, self._clock = journal, clock
        self._keys = [f"{joint}.pos" for joint in arm.joints]
        self.corrector: Corrector | None = None
        self._position, self._observed_at = self._numbers({}), -math.inf
        self._settle_at = math.inf
        self._told: tuple[bool, str] = False, ""

    def start(self, path: Path, learn: bool, reach: float | Mapping[str, float] | None) -> None:
        """Correct with the model at `path`, if it suits. `reach` is `max_relative_target`."""
        try:
            caps = [reach.get(j) if isinstance(reach, Mapping) else reach for j in self._arm.joints]
            controller, dt = open_controller(self._arm, path, learn)
            self.corrector = Corrector(
                controller, dt, self._arm, np.array([each or math.inf for each in caps])
            )
            self._told = controller.model is not None, ""
        except Exception as error:
            _log.warning("mrgpr: Commands stay PLAIN: cannot use the model %s. %s", path, error)

    def observe(self, observation: Values) -> None:
        """Take note of what the follower has just read."""
        self._position, self._observed_at = self._numbers(observation), self._clock()

    def send(self, action: Values) -> Values:
        """Send `action`, corrected if there is no doubt. Returns what the follower has sent."""
        if self._clock() - self._observed_at > _FRESH:
            self._position = self._numbers({})
            with suppress(Exception):  # the plain follower would not even have asked
                self.observe(self._read())
        now, asked = self._clock(), self._numbers(action)
        self._observed_at = -math.inf
        if not np.isfinite(asked).all():  # as when only some joints are named
            self._settle()
            return self._send(action)
        sent = self._send(action | self._correct(now, asked))
        self._journal.write(now, asked, self._numbers(sent), self._position)
        return sent

    def idle(self) -> None:
        """Call it often. A command leads the action, so it must not stay when the loop pauses."""
        if self._clock() >= self._settle_at:
            self._settle()

    def close(self) -> None:
        """Leave the arm with the plain command, and save what has been learned."""
        self._settle()
        self._journal.close()
        if corrector := self.corrector:
            self.corrector = None
            corrector.controller.close()
            if math.isfinite(sum(errors := corrector.controller.errors)):
                _log.info("mrgpr: The last moves had an RMS error of %.2f; plain, %.2f.", *errors)

    def _correct(self, now: float, asked: Array) -> Values:
        if not (corrector := self.corrector):
            return {}
        try:
            command = corrector.command(now, asked, self._position)
            self._report(corrector.controller.model is not None, corrector.controller.problem)
        except Exception:
            _log.exception("mrgpr: Commands are PLAIN from now on. Please report this error.")
            self.corrector = None
            threading.Thread(target=corrector.controller.close).start()  # it may wait for a disk
            return {}
        self._settle_at = now + corrector.clock.pause if (command != asked).any() else math.inf
        return dict(zip(self._keys, command.tolist(), strict=True))

    def _settle(self) -> None:
        corrected, self._settle_at = self._settle_at < math.inf, math.inf
        if self.corrector:
            self.corrector.interrupt()
            try:
                if corrected:
                    self._send(dict(zip(self._keys, self.corrector.plain.tolist(), strict=True)))
            except Exception as error:
                _log.warning("mrgpr: The arm keeps its last corrected command. %s", error)

    def _report(self, has_model: bool, problem: str) -> None:
        if has_model != self._told[0]:
            news = "A model is in force." if has_model else "The model did not help. Learning anew."
            _log.info("mrgpr: %s", news)
        if problem and problem != self._told[1]:
            _log.warning("mrgpr: %s", problem)
        self._told = has_model, problem

    def _numbers(self, values: Values) -> Array:
        """NaN for what is missing, or no number."""
        with suppress(KeyError, TypeError, ValueError):
            return np.array([float(values[key]) for key in self._keys])
        return np.full(len(self._keys), np.nan)
