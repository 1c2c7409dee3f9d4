"""When to train, and which model is in force.

A servo stays about as far behind any command, so `command - reading` shows the error that the plain
driver would have, whichever model is in force. That is what models are to predict, and what our own
error is measured against. All is judged on the latest pieces of free motion.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.control.controller import Controller
from mrgpr_ros.control.correction import require_servos
from mrgpr_ros.control.course import Mode
from mrgpr_ros.control.floor.joint import Doubt
from mrgpr_ros.control.laws import load_model, model_from_bytes
from mrgpr_ros.control.laws.servo import corrections
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.in_use import job
from mrgpr_ros.in_use.memory import Memory, Piece
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.names import grippers

_SOONEST, _RAREST = 5, 80  # pieces from one training to the next
_TRIAL = 2  # pieces on which a model is judged
_CLEARLY, _MUCH = 0.05, 0.2  # shares by which one model differs from another


class Errors(NamedTuple):
    """RMS over the last seconds of free motion; NaN before any. The plain one is an estimate."""

    ours: float
    plain: float


def saved_model(path: str | os.PathLike[str] | None) -> FeedforwardModel | None:
    """The newer of the user's model at `path` and what was learned beside it, if either exists."""
    files = filter(Path.exists, (_learned(path), Path(path).expanduser()) if path else ())
    newest = max(files, key=os.path.getmtime, default=None)
    return require_servos(load_model(newest)) if newest else None


def _learned(path: str | os.PathLike[str]) -> Path:
    return Path(path).expanduser().with_suffix(".learned.npz")


class Apprentice:
    """Call `observe` after each step, and `poll` between steps.

    plain: the model that corrects nothing.
    adopt: puts a model in force.
    trainer: waits for the answer to a question, as `job.Job` does. It runs in a thread.
    path: of the user's model, which need not exist. What is learned is kept beside it.

    Attributes:
        model: the one in force.
        frozen: whether to keep that, whatever happens.
        problem: why the latest training or saving failed; empty if it did not.
    """

    def __init__(
        self,
        plain: FeedforwardModel,
        adopt: Callable[[FeedforwardModel], None],
        trainer: Callable[[bytes], bytes],
        path: str | os.PathLike[str] | None,
    ) -> None:
        self._plain, self._adopt, self._trainer = plain, adopt, trainer
        self.path, self.model = _learned(path) if path else None, saved_model(path) or plain
        if self.model.channels != plain.channels or not math.isclose(
            self.model.dt, plain.dt, rel_tol=0.01
        ):
            raise MrgprError(
                f"The model at {path} has {self.model.channels} joint(s) and a period of "
                f"{self.model.dt:g} s, not {plain.channels} and {plain.dt:g} s. "
                "Set dt, or name another file."
            )
        self.frozen, self.problem = False, ""
        arm = ~grippers(plain.measurement_signals, plain.channels)
        self._arm = arm | ~arm.any()
        self._memory, self._recent = Memory(plain.dt, self._arm), deque[Piece](maxlen=_SOONEST)
        self._worker = ThreadPoolExecutor(1)
        self._candidate: Future[FeedforwardModel] | None = None
        self._interval = _SOONEST
        self._since_question = self._in_force_for = self._unjudged = 0  # pieces
        self._fallback, self._fallback_share = plain, 1.0
        self._surprised = False

    @property
    def errors(self) -> Errors:
        return self._errors(self._recent) if self._recent else Errors(math.nan, math.nan)

    def __str__(self) -> str:
        doing, model = "Frozen" if self.frozen else "Learning", "a" if self.model.samples else "no"
        errors = " The error is {:.3g}, and would be {:.3g} without us.".format(*self.errors)
        return f"{doing}, with {model} model.{errors * bool(self._recent)}"

    def observe(self, period: int, controller: Controller, u: list[float]) -> None:
        """`u` is the command that the arm had with the controller's latest measurement."""
        course, joints = controller.course, getattr(controller.law, "joints", ())
        if any(joint.doubt is Doubt.BLOCKED for joint in joints):
            return
        plain = course.plain
        if course.mode is Mode.SETPOINT:  # no driver is on a step at once, so that is no harm
            reach = np.abs(np.subtract(u, course.y))
            plain = np.clip(plain, course.y - reach, course.y + reach).tolist()
        if piece := self._memory.add(period, u, course.y, plain):
            self._recent.append(piece)
            self._since_question += 1
            self._in_force_for += 1
            self._unjudged += 1

    def poll(self) -> None:
        """It takes a millisecond or two after each piece, and no time otherwise."""
        if self.frozen:
            return
        if self._unjudged and self._in_force_for > _TRIAL and self.model is not self._plain:
            self._review([*self._recent][-_TRIAL:])
        self._unjudged = 0
        if self._candidate and self._candidate.done():
            self._consider(self._candidate)
        if not self._candidate and self._since_question >= self._interval:
            self._candidate = self._worker.submit(self._train, [*self._memory.pieces])
            self._since_question = 0

    def wait(self) -> None:
        """Until no training or saving is under way."""
        self._worker.submit(int).result()

    def _train(self, pieces: list[Piece]) -> FeedforwardModel:
        answer = self._trainer(job.pack(pieces, self._plain))
        if not answer.startswith(b"PK"):
            raise MrgprError(answer.decode(errors="replace"))
        return require_servos(model_from_bytes(answer))

    def _consider(self, candidate: Future[FeedforwardModel]) -> None:
        """It takes over if it predicts fresh motion better. If it gains little, training rests."""
        if error := candidate.exception():
            self._candidate, self.problem = None, f"Training failed, and will be repeated. {error}"
        elif self._since_question >= _TRIAL:
            fresh, model = [*self._recent][-self._since_question :], candidate.result()
            new, old = (_rms(self._misses(each, fresh)) for each in (model, self.model))
            self._candidate, self.problem = None, ""
            self._interval = (
                _SOONEST if new < (1 - _MUCH) * old else min(2 * self._interval, _RAREST)
            )
            if new < (1 - _CLEARLY) * old:
                self._fallback, self._fallback_share = self.model, np.divide(*self.errors)
                self._change_to(model)

    def _review(self, pieces: list[Piece]) -> None:
        """Drop a model that does harm. Start afresh if the arm has changed, as by a new tool."""
        share = np.divide(*self._errors(pieces))
        if self._in_force_for > _SOONEST:  # it has proved itself against the one before
            self._fallback, self._fallback_share = self._plain, max(self._fallback_share, 1.0)
        if share > self._fallback_share + (_CLEARLY if self._fallback is self._plain else _MUCH):
            self._interval = min(2 * self._interval, _RAREST)
            self._change_to(self._fallback)
            return
        misses = self._misses(self.model, pieces)
        bias = np.abs(np.ma.median(misses, axis=0)).max()
        surprised = bool(bias > 2 * _rms(self.model.typical_error[self.model.helped]))
        if surprised and not self._surprised:
            self._memory.pieces, self._candidate = pieces[-1:], None
            self._since_question, self._interval = 1, _SOONEST
        self._surprised = surprised

    def _change_to(self, model: FeedforwardModel) -> None:
        self._adopt(model)
        self.model, self._in_force_for, self._surprised = model, 0, False
        self._worker.submit(self._save, model)

    def _save(self, model: FeedforwardModel) -> None:
        try:
            if self.path and model is self._plain:
                self.path.unlink(missing_ok=True)
            elif self.path:
                model.save(self.path)
        except (MrgprError, OSError) as error:
            self.problem = f"The model was not saved. {error}"

    def _errors(self, pieces: Iterable[Piece]) -> Errors:
        errors = np.hstack([[each.plain - each.y, each.u - each.y] for each in pieces])
        return Errors(*map(_rms, errors[:, :, self._arm]))

    def _misses(self, model: FeedforwardModel, pieces: list[Piece]) -> Array:
        """Of its prediction. A joint at rest is masked, since friction holds it anywhere near."""
        parts = []
        for _, u, y, _ in pieces:
            rows = np.arange(
                min(model.history, len(y) // 3), len(y) - min(model.horizon, len(y) // 3)
            )
            misses = (u - y)[rows] - model.helped * corrections(model, y, rows)[0]
            still = np.abs(y[rows + 2] - y[rows - 2]) <= _rms(u - y) / 10
            parts.append(np.ma.masked_array(misses, still | ~self._arm))
        return np.ma.vstack(parts)


def _rms(values: Array) -> float:
    return float(np.ma.filled(np.ma.sqrt(np.ma.mean(values**2)), math.nan))
