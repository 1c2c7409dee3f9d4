"""Learning in use, judged by what the arm does. Training runs in a real child process."""

import os
import signal
import time
from dataclasses import replace

import numpy as np
import pytest
from jtc import DT, ZERO, Arm, model, move

from mrgpr_ros import Controller, LearningController, MrgprError, Stream, Trajectory, load_model
from mrgpr_ros.control.limits import CommandLimits
from mrgpr_ros.in_use.apprentice import Apprentice
from mrgpr_ros.in_use.memory import Memory
from mrgpr_ros.in_use.plain import plain_model
from mrgpr_ros.model.file import model_to_bytes


class Work:
    """Servos that lag by about 60 ms and sag, beside the same under their plain driver."""

    def __init__(self, controller, stream=False):
        self.controller, self.stream, self.load = controller, stream, 0.0
        self.ys, self.place, self.commands = np.zeros((2, 3)), ZERO, []
        self._rng = np.random.default_rng(0)
        controller.reset(ZERO)

    def moves(self, count):
        """The share of the plain error that is left in each move of 2 s."""
        return np.array([self._move(self._rng.uniform(-1, 1, 3)) for _ in range(count)])

    def _move(self, goal):
        path, self.place, errors = move(self.place, goal), goal, []
        if not self.stream:
            self.controller.follow(path)
        for r in path.at(DT * np.arange(100)):
            errors.append(self.ys - r)
            self.commands.append([self.step(self.ys[0], r if self.stream else None), r])
            sag = 0.01 * np.cos(self.ys) + self.load
            self.ys = self.ys + 0.3 * (self.commands[-1] - sag - self.ys)
        self.controller.wait()
        return np.divide(*np.sqrt(np.mean(np.square(errors), axis=(0, 2))))

    def step(self, y, setpoint):
        return self.controller.step(y + 1e-4 * self._rng.standard_normal(3), setpoint)


@pytest.mark.parametrize(("stream", "most"), [(False, 0.1), (True, 0.6)])
def test_it_starts_as_the_plain_driver_and_gets_better_with_no_jolt(stream, most):
    with LearningController(DT, Stream() if stream else None, -2, 2) as controller:
        work = Work(controller, stream)
        assert work.moves(5) == pytest.approx(1, abs=0.01) and controller.model is None
        assert abs(np.diff(work.commands, axis=1)).max() < 1e-9
        shares = work.moves(10)
        assert shares.max() < 1.02 and shares[-4:].max() < most and controller.model.servo
        assert abs(np.diff(work.commands, 2, axis=0)[:, 0]).max() < 0.012
        ours, plain = controller.errors
        assert ours / plain == pytest.approx(shares[-5:].mean(), abs=0.1)


def test_it_learns_a_new_load_anew_unless_it_is_frozen(tmp_path):
    with LearningController(DT, None, -2, 2) as controller:
        work = Work(controller)
        work.moves(9)
        first, controller.frozen, work.load = controller.model, True, 0.1
        assert work.moves(8)[-3:].min() > 0.2 and controller.model is first
        controller.frozen = False
        assert work.moves(12)[-3:].max() < 0.05


def test_what_is_learned_is_resumed_and_the_users_file_stays(tmp_path):
    model().save(path := tmp_path / "arm.npz")  # of a quicker arm
    before = path.read_bytes()
    with LearningController(DT, None, -2, 2, model_path=path) as controller:
        assert controller.model.samples == model().samples
        Work(controller).moves(12)
    assert path.read_bytes() == before and len(list(tmp_path.iterdir())) == 2
    assert load_model(tmp_path / "arm.learned.npz").samples == controller.model.samples < 1000
    with LearningController(DT, model_path=path) as controller:
        assert Work(controller).moves(2)[-1] < 0.15
    with pytest.raises(MrgprError, match=r"period of 0\.02 s, not 3 and 0\.01 s"):
        LearningController(0.01, model_path=path)


def test_a_trainer_that_is_killed_is_reported_and_tried_again():
    with LearningController(DT, None, -2, 2) as controller:
        work, wait = Work(controller), controller.wait
        controller.wait = lambda: None
        work.moves(6)
        while not (child := controller._job._process):
            time.sleep(0.01)
        os.kill(child.pid, signal.SIGKILL)
        controller.wait = wait
        assert work.moves(2) == pytest.approx(1, abs=0.01)
        assert "ended with code -9" in controller.problem
        assert work.moves(7)[-1] < 0.2 and not controller.problem


def test_a_plant_that_is_no_servo_keeps_its_plain_commands():
    with LearningController(DT, Stream(), -50, 50) as controller:
        y = 0.0
        for t in DT * np.arange(800):
            setpoint = np.sin(t) + np.sin(2.3 * t)
            assert controller.step(y, setpoint) == setpoint
            y += 0.2 * (-3 * setpoint - y)
            controller.wait()
        assert controller.model is None


class Offered(Controller):
    """A controller whose trainer always answers with the same model."""

    def __init__(self, answer, trainer_calls):
        plain = plain_model(DT, CommandLimits(3, -2, 2), (), ())
        super().__init__(plain, None, -2, 2)
        self._period, self.harm = 0, 0.0

        def trainer(_):
            trainer_calls.append(1)
            return model_to_bytes(answer)

        self.apprentice = Apprentice(plain, self.set_model, trainer, None)
        self.wait = self.apprentice.wait

    def step(self, y, setpoint):
        self.apprentice.poll()
        u, self._period = super().step(y, setpoint), self._period + 1
        u = u + self.harm * bool(self.model.samples)
        self.apprentice.observe(self._period, self, u.tolist())
        return u


def test_a_model_that_predicts_no_better_never_takes_over_and_training_gets_rare():
    wrong, calls = replace(model(), gp=replace(model().gp, weights=-model().gp.weights)), []
    controller = Offered(wrong, calls)
    assert Work(controller).moves(45) == pytest.approx(1, abs=0.01)
    assert len(calls) == 3 and not controller.model.samples


def test_a_model_that_makes_the_error_worse_is_dropped():
    controller, seen = Offered(model(), []), []
    controller.harm = 0.1  # its predictions are right, but something else about it is not
    work = Work(controller)
    for _ in range(13):
        seen.append((work.moves(1)[0], controller.model.samples))
    shares, samples = np.transpose(seen)
    assert samples.any() and not samples[-1] and shares.max() > 1.1
    assert shares[-1] == pytest.approx(1, abs=0.05)


def remembered(memory, u, y, start=0):
    for k, row in enumerate(zip(u.tolist(), y.tolist(), u.tolist(), strict=True), start):
        memory.add(k, *row)
    return [each.first for each in memory.pieces]


def test_the_memory_leaves_out_rest_contact_and_spikes():
    there = np.array([1.0, -0.8, 0.6])
    path = Trajectory(2.0 * np.arange(11), [ZERO, there] * 5 + [ZERO], np.zeros((11, 3)))
    u, y = (each[::10] for each in Arm().play(path, 10.0))
    y[400:500, 0] = y[400, 0]
    y[650, 1] += 1.0
    assert remembered(Memory(DT, np.full(3, True)), u, y) == [0, 100, 200, 300, 500, 700, 800, 900]


def test_hours_of_one_task_do_not_push_out_another():
    memory, wave = Memory(DT, np.full(3, True)), np.sin(np.pi * DT * np.arange(30_000))[:, None]
    rare = np.vstack([place + 0.3 * wave[:100] for place in np.eye(3)])
    remembered(memory, rare, rare - 0.01)
    kept = remembered(memory, 0.3 * wave + ZERO, 0.3 * wave + ZERO - 0.01, start=1000)
    assert len(kept) == 60 and kept[:3] == [0, 100, 200] and kept[-1] > 30_000


@pytest.mark.parametrize("dt", [0, -1.0, "0.02", float("nan")])
def test_a_bad_period_is_refused(dt):
    with pytest.raises(MrgprError, match="seconds from one step"):
        LearningController(dt)
