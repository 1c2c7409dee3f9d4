"""Plants on MuJoCo: a gravity-loaded joint, a two-link arm, or any MJCF file."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mrgpr_ros.arrays import Array, Mask
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.plants.base import Plant

JOINT = """
<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.004" integrator="implicitfast"/>
  <worldbody>
    <body>
      <joint name="joint" axis="0 1 0" damping="0.1" frictionloss="0.05" armature="0.01"/>
      <geom type="capsule" fromto="0 0 0 0 0 -0.5" size="0.02" mass="0.5" contype="0"/>
      <geom type="sphere" pos="0 0 -0.5" size="0.05" mass="0.6" contype="0"/>
    </body>
  </worldbody>
  <actuator><motor joint="joint" ctrlrange="-8 8"/></actuator>
</mujoco>
"""

ARM = """
<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.004" integrator="implicitfast"/>
  <default>
    <joint axis="0 1 0" damping="0.1" frictionloss="0.05" armature="0.02"/>
    <geom type="capsule" fromto="0 0 0 0 0 -0.4" size="0.02" contype="0"/>
  </default>
  <worldbody>
    <body>
      <joint name="shoulder"/>
      <geom mass="1.2"/>
      <body pos="0 0 -0.4">
        <joint name="elbow"/>
        <geom mass="1.0"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="shoulder" ctrlrange="-16 16"/>
    <motor joint="elbow" ctrlrange="-5 5"/>
  </actuator>
</mujoco>
"""


def import_mujoco() -> Any:
    """The `mujoco` module, which is optional and slow to load."""
    try:
        import mujoco
    except ImportError:
        raise MrgprError("This plant needs MuJoCo. Install it with `pip install mujoco`.") from None
    return mujoco


class MujocoPlant(Plant):
    """Commands go to the actuators, and measurements are the positions of the joints they drive.

    Args:
        source: MJCF text, the path of a file, or a `mujoco.MjSpec`.
        dt: the period, in seconds.
    """

    def __init__(self, source: str | Path | Any, dt: float = 0.02) -> None:
        self._mujoco = mujoco = import_mujoco()
        try:
            if isinstance(source, Path):
                self.model = mujoco.MjModel.from_xml_path(str(source))
            elif isinstance(source, str):
                self.model = mujoco.MjModel.from_xml_string(source)
            else:
                self.model = source.compile()
        except ValueError as error:
            raise MrgprError(f"MuJoCo cannot load {source}: {str(error).strip()}") from error
        self._ids = self.model.actuator_trnid[:, 0].copy()
        scalar = (int(mujoco.mjtJoint.mjJNT_HINGE), int(mujoco.mjtJoint.mjJNT_SLIDE))
        if (
            self.model.nu == 0
            or (self.model.actuator_trntype != int(mujoco.mjtTrn.mjTRN_JOINT)).any()
            or not np.isin(self.model.jnt_type[self._ids], scalar).all()
            or len(set(self._ids)) < self.model.nu
        ):
            raise MrgprError(
                f"{source} does not suit: it needs at least one actuator, and each must drive "
                "a hinge or slide joint of its own."
            )
        self.dt, self.channels = dt, self.model.nu
        self.joints = tuple(self.model.joint(i).name or f"joint{i}" for i in self._ids)
        self._substeps = math.ceil(dt / self.model.opt.timestep - 1e-9)
        self.model.opt.timestep = dt / self._substeps
        self._addresses = self.model.jnt_qposadr[self._ids]
        self._start = self.model.qpos0
        self.home = self._start[self._addresses]
        self.data = mujoco.MjData(self.model)

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        self._mujoco.mj_resetData(self.model, self.data)
        self.data.qpos[:] = self._start
        return self._positions()

    def step(self, u: Array) -> Array:
        self.data.ctrl[:] = u
        self._mujoco.mj_step(self.model, self.data, self._substeps)
        return self._positions()

    def command_range(self) -> Array:
        """Shape (2, channels), from each actuator's `ctrlrange`."""
        if not self.model.actuator_ctrllimited.all():
            raise MrgprError("An actuator has no limits. Give each a ctrlrange in the MJCF file.")
        return self.model.actuator_ctrlrange.T.copy()

    def travel(self) -> Array:
        """Shape (2, channels): each joint's `range`, or else half a turn (1 m) to either side."""
        free = self.home + np.outer([-1, 1], np.where(self.hinges(), np.pi, 1.0))
        limited = self.model.jnt_limited[self._ids].astype(bool)
        return np.where(limited, self.model.jnt_range[self._ids].T, free)

    def hinges(self) -> Mask:
        """Shape (channels,): whether a joint turns. The others slide."""
        return self.model.jnt_type[self._ids] == int(self._mujoco.mjtJoint.mjJNT_HINGE)

    def command_per_acceleration(self) -> Array:
        """Shape (channels,), at the initial pose and with the other joints free."""
        inverse_inertia = self.model.dof_invweight0[self.model.jnt_dofadr[self._ids]]
        gain = self.model.actuator_gear[:, 0] * self.model.actuator_gainprm[:, 0]
        return 1 / (inverse_inertia * gain)

    def _positions(self) -> Array:
        return self.data.qpos[self._addresses]
