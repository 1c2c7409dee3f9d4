"""A desktop arm on five hobby servos, which lag, sag, stick and have play."""

import math

from mrgpr_ros.plants.arm import Arm, Drives
from mrgpr_ros.plants.mjcf import import_mujoco

LINKS = """
<mujoco>
  <compiler angle="radian"/>
  <default><geom type="capsule" size="0.018"/><joint axis="0 1 0" range="-1.7 1.7"/></default>
  <worldbody>
    <body>
      <joint name="base" axis="0 0 1"/>
      <geom fromto="0 0 0 0 0 0.07" mass="0.15"/>
      <body pos="0.02 0 0.07">
        <joint name="shoulder"/>
        <geom fromto="0 0 0 0 0 0.14" mass="0.14"/>
        <body pos="0 0 0.14">
          <joint name="elbow"/>
          <geom fromto="0 0 0 0.14 0 0" mass="0.13"/>
          <body pos="0.14 0 0">
            <joint name="wrist_pitch"/>
            <geom fromto="0 0 0 0.05 0 0" mass="0.08"/>
            <body pos="0.05 0 0">
              <joint name="wrist_roll" axis="1 0 0"/>
              <geom fromto="0 0 0 0.08 0.02 0" mass="0.1"/>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
"""
HOME = {"base": 0.0, "shoulder": 0.2, "elbow": -0.1, "wrist_pitch": 0.3, "wrist_roll": 0.0}
SERVOS = Drives(
    effort=3.0,
    stiffness=14.0,
    viscous=0.9,  # mostly the motor's back EMF: a lag of 64 ms, and a top speed of 3.3 rad/s
    armature=0.025,
    friction=0.06,
    backlash=math.radians(0.3),
    quantum=math.tau / 4096,
)


def servo_arm(dt: float = 0.02) -> Arm:
    """Commands and measurements are the joints' angles."""
    return Arm(import_mujoco().MjSpec.from_string(LINKS), HOME, SERVOS, dt)
