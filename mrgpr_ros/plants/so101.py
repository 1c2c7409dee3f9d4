"""An SO-101 on a table, with servos that stick, jump and sag as the real ones do."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.plants.arm import Arm, Drives
from mrgpr_ros.plants.mjcf import import_mujoco

# Axes, limits, lengths and inertias are those of the SO-101's URDF, in frames that are parallel
# to the base's at the zero pose. From the elbow on, shapes touch the table, and not each other.
LINKS = """
<mujoco>
  <compiler angle="radian"/>
  <default>
    <joint axis="0 1 0"/>
    <geom type="capsule" size="0.016" mass="0" conaffinity="0" friction="0.4" solref="0.004 1"/>
  </default>
  <worldbody>
    <body name="table" mocap="true"><geom type="plane" size="1 1 1" conaffinity="1"/></body>
    <body pos="0.0388 0 0.0624">
      <joint name="shoulder_pan" axis="0 0 -1" range="-1.91986 1.91986"/>
      <inertial mass="0.1" pos="0.0308 0 0.0253" diaginertia="84e-6 81e-6 24e-6"/>
      <body pos="0.0304 0 0.0542">
        <joint name="shoulder_lift" range="-1.74533 1.74533"/>
        <inertial mass="0.103" pos="0.0084 0 0.0899" diaginertia="147e-6 142e-6 41e-6"/>
        <body pos="0.028 0 0.1126">
          <joint name="elbow_flex" range="-1.69 1.69"/>
          <inertial mass="0.104" pos="0.0981 0 0.0032" diaginertia="29e-6 145e-6 160e-6"/>
          <geom fromto="0 0 0 0.1349 0 0.0052"/>
          <body pos="0.1349 0 0.0052">
            <joint name="wrist_flex" range="-1.65806 1.65806"/>
            <inertial mass="0.079" pos="0.0386 0.0098 0" diaginertia="25e-6 21e-6 37e-6"/>
            <geom fromto="0 0 0 0.0611 0 0"/>
            <body pos="0.0611 0 0">
              <joint name="wrist_roll" axis="-1 0 0" range="-2.74385 2.84121"/>
              <inertial mass="0.087" pos="0.0252 0 0" diaginertia="35e-6 43e-6 28e-6"/>
              <geom type="sphere" pos="0.02 0 0" size="0.028"/>
              <geom fromto="0.03 0 -0.02 0.0984 0 -0.012" size="0.006"/>
              <body name="payload" pos="0.0981 0 -0.0079"/>
              <body pos="0.0234 -0.001 0.0202">
                <joint name="gripper" axis="0 -0.9988 -0.0487" range="-0.174533 1.74533"/>
                <inertial mass="0.012" pos="0.03 0 -0.0025" diaginertia="1.9e-6 5.3e-6 6.6e-6"/>
                <geom fromto="0 0 0 0.076 0 -0.007" size="0.006"/>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
"""


@dataclass(frozen=True)
class Servo:
    """A geared hobby servo at LeRobot's gains, fitted to a real SO-101. SI units, at the joint.

        target' = (command, `delay` late - target) / lag
        drive   = clip(gain shrink(target + offset - encoder(link), dead_band), effort)
        gear    = gear_stiffness shrink(rotor - link, play)
        grip    = (friction + load_friction |gear|) (1 + breakaway exp(-|rotor'| / slip_speed))
        inertia rotor'' = drive - gear - viscous rotor' - grip sign(rotor')

    The link gets `gear + gear_damping (rotor' - link')`. A rotor at rest stays so until the torque
    on it exceeds `grip`. `shrink(x, b)` is 0 within `b` of zero, and `x` less `b` beyond.
    """

    friction: float = 0.045
    offset: float = 0.0
    delay: float = 0.002
    lag: float = 0.0134
    gain: float = 21.2
    dead_band: float = 0.0059
    effort: float = 4.8  # gives the real top speed, and is no true stall torque
    quantum: float = math.tau / 4096
    inertia: float = 0.0138
    viscous: float = 1.41
    load_friction: float = 0.355
    breakaway: float = 0.91
    slip_speed: float = 0.117
    play: float = 0.0008
    gear_stiffness: float = 234.0
    # Not fitted: these keep a link from ringing at rest, and a light one stable in steps of 1 ms.
    gear_damping: float = 0.27
    gear_inertia: float = 2.5e-4  # on the link's side of the play
    link_stiffness: float = 500.0  # against a rigid stop


# The elbow stays put anywhere in a band about 80 mrad wide, and the top speed is 3.3 rad/s.
SERVOS = {
    "shoulder_pan": Servo(friction=0.035, offset=-0.001),
    "shoulder_lift": Servo(friction=0.133, offset=0.016),
    "elbow_flex": Servo(friction=0.291, offset=0.014),
    "wrist_flex": Servo(friction=0.044, offset=0.005),
    "wrist_roll": Servo(friction=0.047, offset=-0.002),
    "gripper": Servo(),  # not fitted: as the wrist's
}
HOME = dict(zip(SERVOS, (0.0, -0.45, -0.25, 0.4, 0.0, 0.8), strict=True))


class SO101(Arm):
    """Commands and measurements are the six joints' angles, in rad.

    The surroundings can be set between steps, and outlast `reset`:

    table: the height of the table above the base's underside, in m. At -1 it is out of reach.
    stops: shape (2, 6), the lowest and highest angles at which each link meets something.
    stop_stiffness: shape (6,), that of what it meets, in N m/rad. Infinite is rigid.
    payload: kilograms between the fingertips.
    push: shape (6,), torques on the links from outside, in N m.
    servos: each joint's `Servo`, from the next `reset` on.
    powered: without power there is no drive and no breakaway friction, so loaded joints sink.
    """

    resolution = 0.001
    reach = (0.7, 0.5, 0.5, 0.5, 0.7, 0.7)  # every such pose is clear of the table
    noise = 0.0

    def __init__(self, dt: float = 0.02) -> None:
        self.table, self.payload, self.powered = 0.0, 0.0, True
        self.servos = list(SERVOS.values())
        self.stops = np.outer([-1, 1], np.full(len(HOME), np.inf))
        self.stop_stiffness, self.push = np.full(len(HOME), np.inf), np.zeros(len(HOME))
        # MuJoCo moves the links as a torque arm, whose torques come from the gears.
        gears = Drives(
            np.inf, armature=Servo.gear_inertia, viscous=Servo.gear_damping, quantum=Servo.quantum
        )
        super().__init__(import_mujoco().MjSpec.from_string(LINKS), HOME, gears, dt)
        self.servo = True

    @property
    def contact_force(self) -> float:
        """What the arm presses on the table with, in N, along its normal."""
        return float(self.data.efc_force.sum())  # contacts are the only constraints

    @property
    def stop_torque(self) -> Array:
        """Shape (6,): what each link presses on a stop or its limit with, in N m, upward > 0."""
        low, high, stiffness = self._stops()
        return stiffness * (self.data.qpos - np.clip(self.data.qpos, low, high))

    def reset(self, rng: np.random.Generator | None = None) -> Array:
        """Start from home, and sag to rest for a second in the present surroundings."""
        flags = self._mujoco.mjtDisableBit  # limits act as stops, and torques directly
        self.model.opt.disableflags = int(flags.mjDSBL_LIMIT) | int(flags.mjDSBL_ACTUATION)
        super().reset()
        home, h = self.home.tolist(), self.model.opt.timestep
        self._motors = [_Motor(*each, h) for each in zip(self.servos, home, strict=True)]
        self._on_the_way = deque([home] * round(Servo.delay / h))
        return self._advance(home, round(1 / h))

    def step(self, u: Array) -> Array:
        return self._advance(np.broadcast_to(u, self.channels).tolist(), self._substeps)

    def _stops(self) -> tuple[Array, Array, Array]:
        """Each of shape (6,): the lowest and highest free angles, and the stiffness beyond."""
        low, high = np.clip(self.stops, *self.model.jnt_range.T)
        return low, high, 1 / (1 / self.stop_stiffness + 1 / Servo.link_stiffness)

    def _advance(self, command: list[float], steps: int) -> Array:
        model, data, load = self.model, self.data, self.model.body("payload")
        data.mocap_pos[0, 2] = self.table
        if load.mass[0] != self.payload:
            load.mass[0] = self.payload
            self._mujoco.mj_setConst(model, self._mujoco.MjData(model))
        # Plain floats: on six numbers they are several times quicker than arrays.
        surroundings = np.column_stack([*self._stops(), self.push]).tolist()
        angles, torques = data.qpos, data.qfrc_applied
        for _ in range(steps):
            self._on_the_way.append(command)
            joints = self._motors, self._on_the_way.popleft(), angles.tolist(), surroundings
            torques[:] = [
                motor.advance(goal, link, self.powered)
                + push
                + stiffness * ((low if link < low else high if link > high else link) - link)
                for motor, goal, link, (low, high, stiffness, push) in zip(*joints, strict=True)
            ]
            self._mujoco.mj_step(model, data)
        return angles.copy()


class _Motor:
    """The state of one `servo`, from rest at `angle` rad, in steps of `h` seconds."""

    def __init__(self, servo: Servo, angle: float, h: float) -> None:
        self.servo, self.h, self.blend = servo, h, -math.expm1(-h / servo.lag)
        self.target, self.rotor, self.speed = angle, angle, 0.0

    def advance(self, command: float, link: float, powered: bool) -> float:
        """Take one step. Returns the torque on the link in N m, but for the link's own damping."""
        servo = self.servo
        self.target += self.blend * (command - self.target)
        gear = servo.gear_stiffness * _shrink(self.rotor - link, servo.play)
        grip, drive = servo.friction + servo.load_friction * abs(gear), 0.0
        if powered:
            encoder = (link / servo.quantum + 0.5) // 1 * servo.quantum
            drive = servo.gain * _shrink(self.target + servo.offset - encoder, servo.dead_band)
            drive -= _shrink(drive, servo.effort)
            grip *= 1 + servo.breakaway * math.exp(-abs(self.speed) / servo.slip_speed)
        # Friction is implicit: it can bring the rotor to rest exactly, and never turns it back.
        mass = servo.inertia / self.h
        self.speed = _shrink(mass * self.speed + drive - gear, grip) / (mass + servo.viscous)
        self.rotor += self.h * self.speed
        return gear + servo.gear_damping * self.speed


def _shrink(x: float, band: float) -> float:
    return x - band if x > band else x + band if x < -band else 0.0
