"""The robot types that LeRobot finds: its own followers, with a `Driver` before their bus."""

import atexit
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

from lerobot.robots import Robot, RobotConfig
from lerobot.robots.koch_follower import KochFollower, KochFollowerConfig
from lerobot.robots.so_follower import SOFollower, SOFollowerRobotConfig

from lerobot_robot_mrgpr.arm import Arm
from lerobot_robot_mrgpr.driver import Driver, Values
from lerobot_robot_mrgpr.journal import Journal
from lerobot_robot_mrgpr.options import Options

_WATCH = 0.02  # seconds from one look for a pause to the next


@RobotConfig.register_subclass("mrgpr_so101_follower")
@RobotConfig.register_subclass("mrgpr_so100_follower")
@dataclass
class MrgprSOFollowerConfig(Options, SOFollowerRobotConfig):
    """The options of `so100_follower` and `so101_follower`, and ours."""


@RobotConfig.register_subclass("mrgpr_koch_follower")
@dataclass
class MrgprKochFollowerConfig(Options, KochFollowerConfig):
    """The options of `koch_follower`, and ours."""


class _Corrected(Robot):
    """With the correction off it is the follower itself, even by name."""

    def __init__(self, config: Any) -> None:
        self._driver: Driver | None = None
        self._lock, self._stop = threading.RLock(), threading.Event()  # the lock is the bus's
        super().__init__(config)  # finds the calibration, under the follower's own name
        if config.corrects(sys.argv[0]):  # LeRobot then will not mix its datasets with plain ones
            self.name = self.robot_type = f"mrgpr_{super().name}"

    def connect(self, calibrate: bool = True) -> None:
        """As the follower's."""
        super().connect(calibrate)
        self.config.warn(sys.argv[0])
        self._start()

    def calibrate(self) -> None:
        """As the follower's. The old calibration's model is not used with the new one."""
        running = self._driver is not None
        self._end()
        super().calibrate()
        if running:
            self._start()

    def get_observation(self) -> Values:
        """As the follower's."""
        with self._using_bus():
            observation = super().get_observation()
            if self._driver:
                self._driver.observe(observation)
        return observation

    def send_action(self, action: Values) -> Values:
        """Returns what was really sent: corrected, and within `max_relative_target`."""
        with self._using_bus():
            return self._driver.send(action) if self._driver else super().send_action(action)

    def disconnect(self) -> None:
        """As the follower's."""
        try:
            self._end()
        finally:
            super().disconnect()

    @contextmanager
    def _using_bus(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except KeyboardInterrupt:  # in mid-packet, the SDK would refuse the last, plain command
                self.bus.port_handler.is_using = False
                raise

    def _start(self) -> None:
        self._end()
        if not (
            self.config.corrects(sys.argv[0]) and set(self.bus.motors) <= set(self.calibration)
        ):
            return
        config, calibration = self.config, {j: asdict(self.calibration[j]) for j in self.bus.motors}
        gains = [getattr(config, f"position_{term}_coefficient", 0) for term in "pid"]
        arm = Arm(calibration, config.use_degrees, gains)
        self._driver = Driver(arm, super().send_action, self._read, Journal(arm, config.log_dir))
        path = config.model_path or self.calibration_dir / "mrgpr" / f"{self.id}_{arm.stamp}.npz"
        self._driver.start(path, config.learns(sys.argv[0]), config.max_relative_target)
        self._stop = threading.Event()
        threading.Thread(target=self._watch, args=(self._driver, self._stop), daemon=True).start()
        atexit.register(self.__del__)  # LeRobot's safety net, which that thread would hold off

    def _end(self) -> None:
        atexit.unregister(self.__del__)
        self._stop.set()
        with self._lock:
            driver, self._driver = self._driver, None
            if driver:
                driver.close()

    def _read(self) -> Values:
        return {f"{j}.pos": value for j, value in self.bus.sync_read("Present_Position").items()}

    def _watch(self, driver: Driver, stop: threading.Event) -> None:
        while not stop.wait(_WATCH):
            with self._lock:
                driver.idle()


class MrgprSOFollower(_Corrected, SOFollower):
    """An SO-100 or SO-101."""

    config_class = MrgprSOFollowerConfig


class MrgprKochFollower(_Corrected, KochFollower):
    """A Koch v1.0 or v1.1."""

    config_class = MrgprKochFollowerConfig
