"""A simulated SO-101 and a recorded operator's leader arm, in real time, for one program."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from benchmarks.beyond.operators import TOP_SPEED, work
from benchmarks.lerobot.bus import Dynamixel, DynamixelLeader, Feetech
from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.so101 import HOME, SO101

COUNT = 360 / 4095  # degrees
_ZERO, _LIMITS = 2048, (798, 3298)  # counts
PERCENT = COUNT * (_LIMITS[1] - _LIMITS[0]) / 200  # degrees
_STEP, _TIMEOUT = 0.002, 600.0  # seconds
TRIAL = 32  # the second of the operator's work from which on it is scored, and never trained on
_STRIDE = 16  # steps, about a frame of a recording: over these the acceleration is taken


class Desk:
    """Runs `lerobot-PROGRAM` to its end, with `home` for all of LeRobot's files.

    Args:
        robot: the `--robot.type`. The leader is of the same make.
        start: the second of the operator's work at which the leader begins, if there is one.
        until: if given, the leader goes to and fro through the work before the trial. Once it has
            been through that, and this holds, the program gets a Ctrl-C.

    Attributes:
        output: what the program printed.
        hand, position, goal: in degrees, shape (frames, 6). A frame is a reading and then a goal.
        gaps: the seconds from each frame to the next.
        acceleration: the arm's, in degrees/s², about 30 times a second.
        last_goal: the one that the servos were left with. `last_hand` is the leader's last reading.
    """

    def __init__(
        self,
        home: Path,
        program: str,
        robot: str,
        *options: str,
        start: float | None = None,
        until: Callable[[], object] | None = None,
    ) -> None:
        operator = work("Koch", TOP_SPEED)
        self._path = PchipInterpolator(operator.times, np.degrees(operator.points))
        self._plant, self._start = SO101(_STEP), start or 0.0
        self._position, self._since = np.degrees(self._plant.reset()), 0.0
        self._until = until
        self.last_goal = self.last_hand = self._path(self._start)
        self._track: list[Array] = []
        for _ in range(500):
            self._step()
        self._frames: list[Array] = []
        self._times: list[float] = []
        self._seen: Array | None = None
        kinds = (Dynamixel, DynamixelLeader) if "koch" in robot else (Feetech, Feetech)
        with (
            closing(kinds[0](_LIMITS, self._sense, self._drive)) as follower,
            closing(kinds[1](_LIMITS, self._lead, print)) as leader,
        ):
            words = [f"--robot.type={robot}", f"--robot.port={follower.port}", "--robot.id=arm"]
            words += ["--bus.discover_packages_path=benchmarks.lerobot.patience"]
            if start is not None:
                words += [f"--teleop.type={robot.split('_')[-2]}_leader", "--teleop.id=arm"]
                words += [f"--teleop.port={leader.port}"]
            script = Path(sys.executable).with_name(f"lerobot-{program}")
            self._run(home, [str(script), *words, *options], [follower, leader])
        self.hand, self.position, self.goal = np.swapaxes(self._frames, 0, 1)
        self.gaps = np.diff(self._times)
        track = self._track[: self._moved : _STRIDE]
        self.acceleration = np.diff(track, 2, axis=0) / (_STRIDE * _STEP) ** 2

    def _run(self, home: Path, command: list[str], buses: list) -> None:
        env = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HOME": str(home)}
        env |= {"HF_LEROBOT_HOME": str(home), "HF_LEROBOT_CALIBRATION": str(_calibrate(home))}
        env["PYTHONPATH"] = str(Path(__file__).resolve().parents[2])  # for our two plugins
        log = home / f"output_{len([*home.glob('output_*')]):02}.txt"
        clock, until = time.perf_counter(), self._until
        with log.open("w") as out:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=out, stderr=out, env=env
            )
        deadline = clock + _TIMEOUT
        try:
            while process.poll() is None and clock < deadline:
                ready = select.select(buses, [], [], 0.01)[0]
                while clock + _STEP / 2 < time.perf_counter():
                    clock += _STEP
                    if self._times and clock < self._times[-1] + 2:  # else it rests
                        self._step()
                for bus in ready:
                    bus.serve()
                if until and self._since and clock > self._since + TRIAL and until():
                    process.send_signal(signal.SIGINT)
                    until = None
        finally:
            process.kill()
        self.output = log.read_text()
        if process.wait():
            raise RuntimeError(f"{' '.join(command)} failed:\n{self.output[-3000:]}")

    def _step(self) -> None:
        self._position = np.degrees(self._plant.step(np.radians(self.last_goal)))
        self._track.append(self._position)

    def _lead(self) -> list[int]:
        self._since = self._since or time.perf_counter()
        now = self._start + time.perf_counter() - self._since
        if self._until:
            now = TRIAL - abs(now % (2 * TRIAL) - TRIAL)
        self.last_hand = self._path(min(now, self._path.x[-1]))
        return _counts(self.last_hand)

    def _sense(self) -> list[int]:
        self._seen = self._position
        return _counts(self._position)

    def _drive(self, goals: list[int]) -> None:
        self.last_goal = (np.clip(goals, *_LIMITS) - _ZERO) * COUNT
        if self._seen is not None:
            self._frames.append(np.array([self.last_hand, self._seen, self.last_goal]))
            self._times.append(time.perf_counter())
            self._moved = len(self._track)
        self._seen = None


def _counts(degrees: Array) -> list[int]:
    return np.rint(_ZERO + degrees / COUNT).astype(int).tolist()


def _calibrate(home: Path) -> Path:
    """Write the files where LeRobot's plain devices keep them."""
    same = {"drive_mode": 0, "homing_offset": 0, "range_min": _LIMITS[0], "range_max": _LIMITS[1]}
    content = json.dumps({joint: {"id": i, **same} for i, joint in enumerate(HOME, 1)})
    for make in "so", "koch":
        for device in f"robots/{make}_follower", f"teleoperators/{make}_leader":
            (folder := home / "calibration" / device).mkdir(parents=True, exist_ok=True)
            (folder / "arm.json").write_text(content)
    return home / "calibration"
