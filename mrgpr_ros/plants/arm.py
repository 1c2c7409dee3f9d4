"""A robot arm on MuJoCo: rigid links, and a position servo or a torque drive in each joint."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrgpr_ros.arrays import Array, per_channel
from mrgpr_ros.plants.mjcf import MujocoPlant, import_mujoco

_SETTLING_TIME = 2.0  # seconds in which a servo arm sags to rest, before its time begins
_HARD = [0.99, 0.999, 0.001, 0.5, 2.0]  # MuJoCo's `solimp` for gear teeth, which hardly give
_LINK_SHARE = 0.3  # with backlash: the share of the friction that acts behind the gear


@dataclass(frozen=True)
class Drives:
    """What moves the joints, in SI units. Each is one number, or one for each driven joint.

    A servo's torque is `stiffness (command - position) - damping speed`, up to `effort`.
    With no stiffness, the command is the torque.
    """

    effort: ArrayLike
    stiffness: ArrayLike = 0.0
    damping: ArrayLike = 0.0
    armature: ArrayLike = 0.0  # the rotor's inertia, as the joint feels it
    friction: ArrayLike = 0.0  # dry
    viscous: ArrayLike = 0.0
    backlash: ArrayLike = 0.0  # the whole play between motor and link
    quantum: float = 0.0  # of the encoders


class Arm(MujocoPlant):
    """The links of `spec`, a `mujoco.MjSpec`, which is used up. Nothing collides.

    home: the driven joints' names, and the positions at which they start. Measurements are the
        links' positions, in that order.
    """

    resolution = 0.0025  # seconds: the longest step of the integrator
    reach: ArrayLike = 0.7  # rad or m: how far its scenario moves each joint to either side of home
    noise = 2e-4 / 0.7  # of its scenario's sensor, as a share of the reach: 0.2 mrad

    def __init__(
        self, spec: Any, home: Mapping[str, float], drives: Drives, dt: float = 0.02
    ) -> None:
        mujoco = import_mujoco()
        self.drives, self.quantum, self.channels = drives, drives.quantum, len(home)
        self.servo = bool(np.any(drives.stiffness))
        self.effort = per_channel(drives.effort, self.channels, "effort")
        spec.option.timestep = self.resolution
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        spec.option.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
        for channel, name in enumerate(home):
            self._add_drive(spec, channel, name)
        super().__init__(spec, dt)
        self.home = np.array([*home.values()])
        self._start = pose(self.model, self.joints, self.home)
        self._holding = self.holding_torque(self.home)
        if self.servo:
            self.reset()
            self.data.ctrl[:] = self.home
            mujoco.mj_step(self.model, self.data, round(_SETTLING_TIME / self.model.opt.timestep))
            self._start = self.data.qpos.copy()
        self.reset()

    @property
    def initial_command(self) -> Array:
        """The command that holds the arm at home."""
        return (self.home if self.servo else self._holding).copy()

    def holding_torque(self, positions: Array) -> Array:
        """Shape (channels,): what the drives must give to hold that pose."""
        return statics(self.model, self.joints, positions)[0]

    def inertia(self, positions: Array) -> Array:
        """Shape (channels, channels): the mass matrix in that pose."""
        return statics(self.model, self.joints, positions)[1]

    def _positions(self) -> Array:
        self._mujoco.mj_tendon(self.model, self.data)
        return self.data.ten_length.copy()

    def _add_drive(self, spec: Any, channel: int, name: str) -> None:
        mujoco = import_mujoco()

        def of(setting: str) -> float:
            return per_channel(getattr(self.drives, setting), self.channels, setting)[channel]

        joint = spec.joint(name)
        joint.armature, joint.frictionloss = of("armature"), of("friction")
        joint.damping = np.eye(1, np.size(joint.damping))[0].squeeze() * of("viscous")
        link = spec.add_tendon()  # its length is the link's position: the motor's, and the play
        link.wrap_joint(name, 1.0)
        if play := of("backlash") / 2:
            joint.parent.add_joint(
                name=f"{name} play",
                type=joint.type,
                pos=joint.pos,
                axis=joint.axis,
                limited=True,
                range=[-play, play],
                armature=0.02 * joint.armature,  # the output gear's; a light link would rattle
                solref_limit=[2 * self.resolution, 1.0],
                solimp_limit=_HARD,
            )
            link.wrap_joint(f"{name} play", 1.0)
            link.frictionloss = _LINK_SHARE * joint.frictionloss
            joint.frictionloss -= link.frictionloss
        drive = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        drive.forcelimited, drive.forcerange = True, [-of("effort"), of("effort")]
        drive.ctrllimited = False
        drive.biastype = mujoco.mjtBias.mjBIAS_AFFINE
        drive.gainprm[0] = of("stiffness") if self.servo else 1.0
        drive.biasprm[:3] = [0.0, -of("stiffness"), -of("damping")]


def _coupling(model: Any, joints: tuple[str, ...]) -> tuple[Array, Array]:
    """`(A, b)` in `all positions = A driven positions + b`: mimic joints follow driven ones."""
    matrix, offset = np.zeros((model.nv, len(joints))), np.zeros(model.nv)
    matrix[[model.joint(name).id for name in joints], range(len(joints))] = 1
    for follower, leader, terms in zip(
        model.eq_obj1id, model.eq_obj2id, model.eq_data, strict=True
    ):
        matrix[follower], offset[follower] = terms[1] * matrix[leader], terms[0]
    return matrix, offset


def pose(model: Any, joints: tuple[str, ...], positions: Array) -> Array:
    """MuJoCo's `qpos` for those positions of the driven joints."""
    matrix, offset = _coupling(model, joints)
    return matrix @ positions + offset


def statics(model: Any, joints: tuple[str, ...], positions: Array) -> tuple[Array, Array]:
    """The torques that hold the driven joints at `positions`, and their mass matrix there."""
    mujoco = import_mujoco()
    data, (matrix, _) = mujoco.MjData(model), _coupling(model, joints)
    data.qpos[:] = pose(model, joints, positions)
    mujoco.mj_forward(model, data)
    momenta = np.empty(matrix.T.shape)
    for momentum, speed in zip(momenta, matrix.T.copy(), strict=True):
        mujoco.mj_mulM(model, data, momentum, speed)
    return (data.qfrc_bias - data.qfrc_gravcomp) @ matrix, momenta @ matrix
