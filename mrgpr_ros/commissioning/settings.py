"""The nodes' parameters for a plant and its limits, each with the reason that the file gives."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.commissioning.limits import Limits
from mrgpr_ros.commissioning.plant import Plant
from mrgpr_ros.commissioning.questions import Owner
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.experiments.period import USUAL_PERIOD
from mrgpr_ros.experiments.servo import ENOUGH
from mrgpr_ros.model.names import is_gripper
from mrgpr_ros.paths.waypoints import gentle_speed
from mrgpr_ros.supervision.loop import MIN_TIMEOUT, TIMEOUT_PERIODS
from mrgpr_ros.supervision.setpoints import TWIST_TIMEOUT

_AUTO_CHANNELS = 2  # the most for which `kind: auto` can find feedback
_TORQUE_ARM_PERIOD = 0.01  # seconds, unless the sensor is slower
_WINDOW = 0.3  # seconds: it outlasts the stalls of a desktop computer
_HOLD = 0.4  # seconds: long enough for a wheel's own speed loop to answer
_PATIENT_TIMEOUT = 0.5  # for servos and bases: longer than Fast DDS pauses on finding a node
_VISITED = 0.6  # of the envelope, under the owner's gains: the rest is for sag and overshoot
_DITHER_REACH = 0.03  # of half that range: how far the dither pushes a joint against its feedback
_MOST_DITHER = 0.25
_INTEGRAL_RATE = 0.5  # 1/s: ki over kp, which takes up gravity well below any arm's bandwidth


class Setting(NamedTuple):
    name: str
    value: Any
    reason: str = ""


def choose_settings(plant: Plant, limits: Limits, stem: str, owner: Owner) -> dict[str, Any]:
    """The `Setting`s of each section. The model and the bag are named after `stem`."""
    owner.warnings.extend(_warnings(plant, limits))
    return {
        "/**": [*_loop(plant, limits), Setting("model_path", f"{stem}.npz")],
        "/**/exciter": list(_experiment(plant, limits, owner)),
        "/**/data_logger": [
            Setting("bag_path", f"{stem}_bag"),
            Setting("extra_topics", ["controller/state"], "For `mrgpr evaluate`."),
        ],
        "/**/controller": list(_controller(plant, limits)),
    }


def _loop(plant: Plant, limits: Limits) -> Iterator[Setting]:
    def units(quantity: str) -> str:
        found = list(dict.fromkeys(plant.unit(each, quantity) for each in plant.channels))
        return f", in {' and '.join(found)}" if all(found) else ""

    channels, (u_min, u_max) = plant.channels, np.transpose(limits.commands)
    y_min, y_max = np.transpose(limits.envelope)
    rate = f", which come at {1 / plant.period:.4g} Hz" if plant.period else ""
    if plant.simulated_time:
        yield Setting("use_sim_time", True, "A simulator publishes /clock.")
    yield Setting("commands", [each.command for each in channels], f"The channels: {plant.names}.")
    yield Setting("measurements", [c.measurement for c in channels], f"Their measurements{rate}.")
    if plant.other_entries:
        reason = "The other joints of the array stay where they are."
        yield Setting("other_entries", plant.other_entries, reason)
    if plant.drive.is_trajectory:
        yield Setting("command_window", _WINDOW, "Seconds of smooth future in each command.")
    if plant.drive.scaling:
        yield Setting("speed_scaling", plant.drive.scaling, "Trajectories slow down with this.")
    yield Setting("u_min", u_min, f"The commands that the robot may get{units(plant.interface)}.")
    yield Setting("u_max", u_max)
    yield Setting("y_min", y_min, f"The envelope{units(plant.quantity)}. Outside, the loop stops.")
    yield Setting("y_max", y_max)
    speeds = [each.joint.velocity for each in channels]
    if plant.is_servo and any(map(math.isfinite, speeds)):
        reason = "The joints' top speeds, from the robot's description; 0 is no limit."
        yield Setting("rate_limit", np.nan_to_num(speeds, posinf=0), reason)
    if plant.is_servo:
        yield Setting("safe_command", "hold", "On a fault and at the end, the joints stay put.")
    else:
        yield Setting("safe_command", limits.safe_command, "On a fault and at the end.")
    least = _PATIENT_TIMEOUT if plant.is_servo or plant.quantity == "velocity" else MIN_TIMEOUT
    if plant.period:
        timeout = max(least, TIMEOUT_PERIODS * plant.period)
        yield Setting("timeout", timeout, "Seconds without a measurement before a fault.")


def _experiment(plant: Plant, limits: Limits, owner: Owner) -> Iterator[Setting]:
    low, high = np.transpose(limits.envelope)
    top_speeds = np.array([each.joint.velocity for each in plant.channels])
    speed = np.minimum(gentle_speed(low, high), top_speeds / 2)
    pace = Setting("speed_limit", speed, "Per second. Raise it to the speed that you will use.")
    period, gains = USUAL_PERIOD, owner.answers.kp or owner.answers.kd
    if plant.is_servo:
        if gains:
            raise MrgprError("Position servos have their own feedback. Leave out --kp and --kd.")
        yield from _waypoints(plant, limits)
        yield pace
    elif len(plant.channels) <= _AUTO_CHANNELS and not gains:
        reason = "Starts with small pulses, finds its own feedback and period, and ends by itself."
        yield Setting("kind", "auto", reason)
        return
    elif plant.interface == plant.quantity and not gains:
        yield Setting("kind", "steps", "Random commands, between u_min and u_max.")
        yield Setting("hold", _HOLD, "Mean seconds between changes.")
    else:
        yield from _feedback(plant, limits, owner)
        yield pace
        period = _TORQUE_ARM_PERIOD if plant.interface == "effort" else period
    yield Setting("dt", max(period, plant.period or 0), "The control period, in seconds.")
    yield Setting("duration", ENOUGH, "Seconds.")


def _waypoints(plant: Plant, limits: Limits) -> Iterator[Setting]:
    error, (low, high) = _error(plant, limits), np.transpose(limits.envelope)
    yield Setting("kind", "waypoints", "Smooth moves, after a small one of each joint in turn.")
    if limits.poses is not None:
        yield Setting("poses", limits.poses, "The way that was seen. It moves to and fro on this.")
    else:
        room = np.clip(error, (high - low) / 10, (high - low) / 3)
        yield Setting("setpoint_min", low + room, "The places to visit, with room for sag.")
        yield Setting("setpoint_max", high - room)
    reason = "A joint that stands so far from its command stops it. Lower it for a stiff arm."
    yield Setting("following_error", np.minimum(error, plant.constraints), reason)


def _tolerances(plant: Plant, limits: Limits) -> list[Setting]:
    """Wide enough for a hobby servo with no correction, which lags 0.4 rad at its top speed."""
    error = _error(plant, limits) * [not is_gripper(each.name) for each in plant.channels]
    # The arm's own controller sees our correction on top of this error, and must not be first.
    most = np.minimum(5 * error, np.divide(plant.constraints, 2))
    return [
        Setting("goal_tolerance", error, "A move that ends further off has failed; 0 is none."),
        Setting("path_tolerance", most, "One that strays further on its way is aborted."),
    ]


def _error(plant: Plant, limits: Limits) -> Array:
    places = np.transpose(limits.envelope) if limits.poses is None else limits.poses
    return plant.following_error(places)


def _feedback(plant: Plant, limits: Limits, owner: Owner) -> list[Setting]:
    def check_kp(values: Sequence[float]) -> Array:
        gains = plant.per_channel(values, "--kp")
        if not gains.all():
            raise MrgprError("A kp of 0 holds nothing. Give each joint a gain.")
        return gains

    why = (
        f"The automatic experiment can hold at most {_AUTO_CHANNELS} joints that have no position "
        "servo.\nFor more, it needs PD gains that are known to hold them, such as those of their "
        "present controller.\nIf the robot also takes position commands, use those instead.\n"
    ) * (len(plant.channels) > _AUTO_CHANNELS)
    kp = owner.numbers(
        owner.answers.kp,
        f"{why}kp, the command per unit of error, for {plant.names}?",
        "--kp and --kd",
        check_kp,
    )
    kd = owner.numbers(
        owner.answers.kd,
        f"kd, the command per unit of speed, for {plant.names}?",
        "--kp and --kd",
        lambda values: plant.per_channel(values, "--kd"),
    )
    middle, reach = np.mean(limits.envelope, axis=1), _VISITED * np.ptp(limits.envelope, axis=1) / 2
    dither = _DITHER_REACH * reach * np.abs(kp) / (np.ptp(limits.commands, axis=1) / 2)
    return [
        Setting("kind", "feedback", "Your gains hold the plant, while it visits random places."),
        Setting("kp", kp),
        Setting("kd", kd),
        Setting("ki", _INTEGRAL_RATE * kp, "Takes up gravity, slowly."),
        Setting("setpoint_min", middle - reach, "The places to visit."),
        Setting("setpoint_max", middle + reach),
        Setting("dither", np.minimum(dither, _MOST_DITHER), "Small random steps on top."),
        Setting("hold", 5 * max(_TORQUE_ARM_PERIOD, plant.period or 0)),
    ]


def _controller(plant: Plant, limits: Limits) -> Iterator[Setting]:
    if plant.drive.is_base:  # it takes the usual topic, unless its driver listens there itself
        topic = "cmd_vel_in" if plant.drive.topic.name.lstrip("/") == "cmd_vel" else "cmd_vel"
        setpoints = [f"{topic}:{each.command.partition(':')[2]}" for each in plant.channels]
        yield Setting("setpoints", setpoints, "Send your speeds here, and no longer to the driver.")
    if plant.quantity == "velocity":
        reason = "Seconds. When the setpoints stop coming, so does the robot."
        yield Setting("setpoint_timeout", TWIST_TIMEOUT, reason)
    yield Setting("resume_setpoint", False, "After a stop, it waits for a new setpoint.")
    if plant.is_servo:
        yield from _tolerances(plant, limits)
        if (plant.period or 0) > USUAL_PERIOD:
            yield Setting("dt", plant.period, "For learning in use.")


def _warnings(plant: Plant, limits: Limits) -> Iterator[str]:
    drive = plant.drive
    if drive.is_base:
        yield "The base will drive at random, with no regard for where it is. Give it a wide floor."
    elif limits.poses is not None:
        yield "The arm will retrace the way that was seen. Leave it on that way, and keep it clear."
    elif len(plant.channels) > 1:
        yield "The joints will move at once. Every pose within the envelope must be free to reach."
    if plant.is_servo and drive.is_array and not drive.joints and len(plant.channels) > 1:
        yield "Check the order of the joints. If it is wrong, the first command throws the arm."
    if plant.interface == "effort" and not any(limits.safe_command):
        yield "On a fault and at the end, the effort is 0: a joint that carries weight will fall."
    if not (plant.is_servo or "cmd_vel_timeout" in drive.parameters):
        yield "The driver needs a watchdog: if our process is killed, the last command stays on."
    if drive.parameters.get("open_loop") is True:
        yield (
            "The base's controller has open_loop set, so its odometry only repeats the commands. "
            "Turn that off, or there is nothing to learn."
        )
    if drive.inactive:
        yield f"The controller on {drive.topic.name} is not active. Activate it."
    if (tightest := min(plant.constraints)) < math.inf:
        yield (
            f"The arm's controller gives up a move that falls {tightest:g} behind its command. A "
            "corrected arm is as far behind its command as a plain one. So keep speed_limit, and "
            "your moves, to speeds that work without us."
        )
    if drive.topic.publishers:
        yield f"Stop {', '.join(drive.topic.publishers)}, which publishes on {drive.topic.name}."
    if plant.period is None:
        yield "Too few measurements came to tell their rate. For a slow sensor, raise --wait."
