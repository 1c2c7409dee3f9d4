"""The joints' limits in a URDF."""

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element
from xml.parsers.expat import ExpatError

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.text import parse_xml


@dataclass(frozen=True)
class Joint:
    """A limit that is not stated is infinite. `type` is the URDF's, or empty if unknown."""

    type: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    velocity: float = math.inf
    effort: float = math.inf


def read_joints(urdf: str | bytes) -> dict[str, Joint]:
    """The tightest of what `<limit>`, `<safety_controller>` and `<ros2_control>` state."""
    try:
        robot = parse_xml(urdf)
    except (ExpatError, ValueError) as error:
        raise MrgprError(f"The robot's description is not XML: {error}.") from None
    if robot.tag != "robot" or any("xacro" in each.tag for each in robot.iter()):
        raise MrgprError("The robot's description is no plain URDF. Expand it with xacro.")
    hardware = {each.get("name"): each for each in robot.iterfind("ros2_control/joint")}
    return {
        name: _joint(each, hardware.get(name, Element("joint")))
        for each in robot.iterfind("joint")
        if (name := each.get("name"))
    }


def _joint(joint: Element, hardware: Element) -> Joint:
    def stated(tag: str, attribute: str) -> list[float]:
        return _numbers([each.get(attribute) for each in joint.iterfind(tag)])

    def commanded(interface: str, end: str) -> list[float]:
        path = f"command_interface[@name='{interface}']/param[@name='{end}']"
        return _numbers([each.text for each in hardware.iterfind(path)])

    def size(name: str) -> float:
        values = stated("limit", name) + commanded(name, "max") + commanded(name, "min")
        return min((abs(each) for each in values if each), default=math.inf)  # 0 means unstated

    kind, lower, upper = joint.get("type", ""), -math.inf, math.inf
    for low, high in (
        (stated("limit", "lower"), stated("limit", "upper")),
        (
            stated("safety_controller", "soft_lower_limit"),
            stated("safety_controller", "soft_upper_limit"),
        ),
        (commanded("position", "min"), commanded("position", "max")),
    ):
        low_end, high_end = max(low, default=-math.inf), min(high, default=math.inf)
        if kind != "continuous" and low_end < high_end:  # exporters write 0 and 0 for none
            lower, upper = max(lower, low_end), min(upper, high_end)
    if lower >= upper:
        raise MrgprError(
            f"The robot's description keeps {joint.get('name')} above {lower:g} and below "
            f"{upper:g}. Make its <limit>, <safety_controller> and <ros2_control> agree."
        )
    return Joint(kind, lower, upper, size("velocity"), size("effort"))


def _numbers(texts: list[str | None]) -> list[float]:
    numbers = []
    for text in texts:
        try:
            numbers.append(float(text or ""))
        except ValueError:
            continue
    return [each for each in numbers if math.isfinite(each)]
