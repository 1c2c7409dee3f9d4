"""An arm from a URDF file. The file describes no drives, so they are sized to suit its links."""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers.expat import ExpatError

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.errors import MrgprError, NotFoundError
from mrgpr_ros.plants.arm import Arm, Drives, statics
from mrgpr_ros.plants.mjcf import import_mujoco
from mrgpr_ros.text import parse_xml

DRIVES = {"position": 0.02, "torque": 0.01}  # with the period that suits each, in seconds

_MOVING = ("revolute", "continuous", "prismatic")
_LINK_MASS = 0.1  # kg, for a moving link that states none
_GYRATION = 0.03  # m: the radius of gyration of a link that states no inertia
_SERVO_FREQUENCY = 25.0  # rad/s, at least; critically damped, that is a lag of 0.08 s
_LARGEST_SAG = {True: 0.03, False: 0.002}  # rad for a hinge, and m for a slide
_ACCELERATION = 20.0  # rad/s^2 or m/s^2, which a drive reaches if the file gives no effort
_FRICTION = 0.01  # of that drive's effort, if the file gives none
_POSES = 16  # random ones, over which the largest load and inertia are taken


def urdf_arm(path: Path, drive: str = "position", dt: float | None = None) -> Arm:
    """Each joint that moves and mimics no other is a channel, in the order from base to tip."""
    if drive not in DRIVES:
        raise NotFoundError("drive for a URDF", drive, DRIVES)
    robot = read_urdf(path)
    spec, joints = links(robot, str(path))
    model = spec.compile()
    own, stated = [model.joint(name) for name in joints], _moving_joints(robot)
    hinge = [stated[name].get("type") != "prismatic" for name in joints]
    low, high = np.array([each.range if each.limited else (-np.pi, np.pi) for each in own]).T
    margin = 0.1 * (high - low)  # an arm that starts at a limit could not move both ways
    home = np.where((low + margin <= 0) & (high - margin >= 0), 0.0, (low + high) / 2)

    poses = [home, *np.random.default_rng(0).uniform(low, high, (_POSES, len(joints)))]
    loads, inertias = zip(*(statics(model, joints, each) for each in poses), strict=True)
    load, inertia = np.abs(loads).max(axis=0), np.max(inertias, axis=0).diagonal()
    # Geared motors weigh on every joint: even the lightest wrist's is not far from the shoulder's.
    armature = 0.1 * inertia + 0.02 * np.array([inertia[np.equal(hinge, h)].max() for h in hinge])
    needed = 2 * load + _ACCELERATION * (inertia + armature)
    rated = np.array([_number(stated[name].find("limit"), "effort", 0.0) for name in joints])
    effort = np.where((rated > 0) & np.isfinite(rated), rated, needed)
    _check_strength(path, joints, effort, np.abs(loads[0]))
    stiffness = (drive == "position") * np.maximum(
        (inertia + armature) * _SERVO_FREQUENCY**2, load / [_LARGEST_SAG[each] for each in hinge]
    )
    friction = np.array([each.frictionloss[0] for each in own])
    drives = Drives(
        effort,
        stiffness,
        damping=2 * stiffness / _SERVO_FREQUENCY,
        armature=armature,
        friction=np.where(friction > 0, friction, _FRICTION * np.minimum(needed, effort)),
        viscous=[each.damping[0] for each in own],
    )
    return Arm(spec, dict(zip(joints, home, strict=True)), drives, dt or DRIVES[drive])


def read_urdf(path: Path) -> Element:
    """The file's `<robot>`."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise MrgprError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        robot = parse_xml(content)
        macros = any(
            "xacro" in each.tag or ("${" in value and each.tag != "mesh")
            for part in robot
            if part.tag in ("link", "joint") or "xacro" in part.tag
            for each in part.iter()
            for value in ["", *each.attrib.values()]
        )
    except ExpatError as error:
        if not (macros := b"<xacro:" in content):
            raise MrgprError(f"{path} is not XML: {error}. Give a URDF file.") from None
    if macros:
        raise MrgprError(
            f"{path} holds xacro macros. Expand them with `xacro FILE > robot.urdf`, and give that."
        )
    if robot.tag != "robot":
        raise MrgprError(f"{path} holds <{robot.tag}>, not <robot>. Give a URDF file.")
    return robot


def _moving_joints(robot: Element) -> dict[str, Element]:
    joints = robot.findall("joint")
    return {each.get("name", ""): each for each in joints if each.get("type") in _MOVING}


def links(robot: Element, source: str) -> tuple[Any, tuple[str, ...]]:
    """A `mujoco.MjSpec` of the robot on a fixed base, and the names of the joints to drive."""
    mujoco, bare = import_mujoco(), Element("robot", name="robot")
    settings = ElementTree.SubElement(bare, "mujoco")
    ElementTree.SubElement(settings, "compiler", balanceinertia="true", fusestatic="false")
    joints = [_bare_joint(each) for each in robot.findall("joint")]
    moving = _moving_joints(robot)
    moved = {child.get("link") for each in moving.values() for child in each.findall("child")}
    bare.extend([_bare_link(each, each.get("name") in moved) for each in robot.findall("link")])
    bare.extend(joints)
    if not moving:
        raise MrgprError(
            f"Nothing moves in {source}. It needs a joint that is {', '.join(_MOVING)}."
        )
    try:
        spec = mujoco.MjSpec.from_string(ElementTree.tostring(bare, encoding="unicode"))
        driven = []
        for name in [each.name for each in spec.joints]:
            leader, multiplier, offset = _leader(moving, name)
            if leader == name:
                driven.append(name)
                continue
            mimic = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=name, name2=leader)
            mimic.data[:5] = [offset, multiplier, 0, 0, 0]
            spec.joint(name).limited = False  # its leader's limits hold
        model = spec.compile()
    except ValueError as error:
        raise MrgprError(f"MuJoCo cannot load {source}: {str(error).strip()}") from error
    return spec, tuple(sorted(driven, key=lambda name: model.joint(name).id))


def _bare_joint(joint: Element) -> Element:
    """With limits only where they leave room. A floating or planar base is bolted down."""
    kind, name = joint.get("type", ""), joint.get("name", "")
    if kind not in (*_MOVING, "fixed", "floating", "planar"):
        raise MrgprError(f"The joint '{name}' has the type '{kind}', which URDF lacks. Correct it.")
    bare = Element("joint", name=name, type=kind if kind in _MOVING else "fixed")
    bare.extend([each for each in joint if each.tag in ("parent", "child", "origin")])
    if kind in _MOVING:
        bare.extend([each for each in joint if each.tag in ("axis", "dynamics")])
        low, high = (_number(joint.find("limit"), end, 0.0) for end in ("lower", "upper"))
        if kind != "continuous" and -math.inf < low < high < math.inf:
            ElementTree.SubElement(bare, "limit", lower=str(low), upper=str(high))
    return bare


def _bare_link(link: Element, moves: bool) -> Element:
    """Its mass and inertia alone, so that no mesh is needed."""
    bare = Element("link", name=link.get("name", ""))
    mass = _number(link.find("inertial/mass"), "value", 0.0)
    if not mass > 0 and not moves:
        return bare
    mass = mass if mass > 0 else _LINK_MASS
    axes = [["ixx", "ixy", "ixz"], ["ixy", "iyy", "iyz"], ["ixz", "iyz", "izz"]]
    inertia = np.array([[_number(link.find("inertial/inertia"), a, 0.0) for a in r] for r in axes])
    if not np.isfinite(inertia).all() or np.linalg.eigvalsh(inertia)[0] < 1e-12:
        inertia = mass * _GYRATION**2 * np.eye(3)
    inertial = ElementTree.SubElement(bare, "inertial")
    inertial.extend(link.findall("inertial/origin"))
    ElementTree.SubElement(inertial, "mass", value=str(mass))
    values = zip(np.ravel(axes).tolist(), map(str, inertia.ravel().tolist()), strict=True)
    ElementTree.SubElement(inertial, "inertia", dict(values))
    return bare


def _leader(moving: dict[str, Element], name: str) -> tuple[str, float, float]:
    """The driven joint that `name` follows, with the multiplier and the offset."""
    seen, multiplier, offset = [name], 1.0, 0.0
    while (mimic := moving[name].find("mimic")) is not None:
        offset += multiplier * _number(mimic, "offset", 0.0)
        multiplier *= _number(mimic, "multiplier", 1.0)
        name = mimic.get("joint", "")
        if name in seen or name not in moving:
            raise MrgprError(
                f"The joint '{seen[0]}' mimics '{name}', which is not driven. Correct its <mimic>."
            )
        seen.append(name)
    return name, multiplier, offset


def _number(element: Element | None, attribute: str, default: float) -> float:
    if element is None or (text := element.get(attribute)) is None:
        return default
    try:
        return float(text)
    except ValueError:
        raise MrgprError(
            f"The URDF has <{element.tag} {attribute}='{text}'>. Give a number."
        ) from None


def _check_strength(path: Path, joints: tuple[str, ...], effort: Array, load: Array) -> None:
    for name, has, needs in zip(joints, effort, load, strict=True):
        if has <= needs:
            raise MrgprError(
                f"The joint '{name}' of {path} has an effort of {has:g}, but the arm's weight "
                f"takes {needs:.3g}. Correct its <limit effort>, or the links' masses."
            )
