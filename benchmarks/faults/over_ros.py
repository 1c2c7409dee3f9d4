"""One of the campaign's machines under the controller node, in a process of its own."""

from typing import Any

import numpy as np

from benchmarks.clocked_node import ClockedNode
from benchmarks.faults.machines import Machine
from benchmarks.ros_session import Session, wait_until


class OverRos(ClockedNode):
    """The topics are those of forward_command_controller or diff_drive_controller."""

    def __init__(self, session: Session, machine: Machine, **parameters: Any) -> None:
        self.machine, self._path = machine, session.folder / "model.npz"
        machine.model().save(self._path)
        channels, axes = range(len(machine.reach)), ("linear.x", "angular.z")
        signals = {
            "commands": [f"commands:data[{i}]" for i in channels],
            "measurements": [f"joint_states:position[joint{i}]" for i in channels],
            "setpoints": [f"setpoint:data[{i}]" for i in channels],
        }
        if machine.commands == "twist":
            signals = {
                "commands": [f"commands:twist.{axis}" for axis in axes],
                "measurements": [f"odom:twist.twist.{axis}" for axis in axes],
                "setpoints": [f"cmd_vel:{axis}" for axis in axes],
            }
        settings = {**machine.guards(), **signals, "resume_setpoint": False, **parameters}
        command = session.command(
            "controller", model_path=self._path, use_sim_time=True, **settings
        )
        super().__init__(session, command, signals, machine.model().dt)
        self._warm_up()

    def reload_model(self) -> None:
        assert self.session.set_parameters("/controller", model_path=str(self._path)).successful

    def _warm_up(self) -> None:
        """Run once, so that discovery is over before the first trial."""
        self.session.enable()
        rest = np.zeros(len(self.machine.reach))
        wait_until(lambda: self.exchange(rest) and "Enabled: running" in self.node.log, "a start")
