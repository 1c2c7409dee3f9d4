"""What is safe: the commands that the plant may get, and where it may go. The owner has the say."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from mrgpr_ros.arrays import Array
from mrgpr_ros.commissioning.plant import OTHER, Channel, Plant
from mrgpr_ros.commissioning.questions import Owner, parse_numbers
from mrgpr_ros.commissioning.seen import Messages, seen_poses
from mrgpr_ros.errors import MrgprError

Range = tuple[float, float]

_REACH = 0.5  # rad to either side of where a joint is: large moves, yet few arms hit themselves
_REACH_SHARE = 0.25  # of its travel, if that is less, or if it slides
_STOP_MARGIN = 0.05  # of its travel: what a suggestion keeps from each end stop
_SHARE_OF_RATING = 0.5  # of the effort or the velocity that the description allows
_BASE_SPEEDS = {"linear": 0.2, "angular": 1.0}  # m/s and rad/s: a slow walk
_SPEED_ROOM = 1.4  # times a commanded speed: the experiment covers 70 % of the envelope
_NEAR_END = 0.15  # of the envelope: the first pulses need that much room


@dataclass(frozen=True)
class Limits:
    """One entry for each channel. `safe_command` is empty for position servos, which hold.

    poses: shape (N, channels), the way to which the experiment keeps, if the owner gave no ranges.
    """

    commands: list[Range]
    envelope: list[Range]
    safe_command: Array
    poses: Array | None = None


def choose_limits(plant: Plant, owner: Owner, watch: Callable[[], Messages]) -> Limits:
    """`watch` gives the messages of the moving robot. It is called only if they are needed."""
    answers = owner.answers
    u = _given(plant, answers.u_min, answers.u_max, "u", mirrored=not plant.is_servo)
    y = _given(plant, answers.y_min, answers.y_max, "y", mirrored=plant.quantity == "velocity")
    if not plant.is_servo:
        u = [_command_range(plant, c, given, owner) for c, given in zip_longest(plant.channels, u)]
        if plant.interface == plant.quantity and not y:
            y = [_widened(each) for each in u]
        return Limits(u, _envelope(plant, y, owner), _safe_command(plant, u, owner))
    if not (y or u) and (seen := _seen_limits(plant, owner, watch)):
        return seen
    envelope = _envelope(plant, y or u, owner)
    commands = [
        _check_place(plant, c, e) for c, e in zip(plant.channels, u or envelope, strict=True)
    ]
    return Limits(commands, envelope, np.empty(0))


def _seen_limits(plant: Plant, owner: Owner, watch: Callable[[], Messages]) -> Limits | None:
    """The experiment keeps to what was seen, and the controller to the robot's own limits.

    None if the owner will type ranges.
    """
    ways = ["along the way that it is seen to move", "anywhere within ranges that you give"]
    question = "The experiment can move the arm:\nWhich shall it be?"
    if owner.choose(question, "--y-min and --y-max", ways, suggestion="1") != ways[0]:
        return None
    poses = seen_poses(plant, watch())
    low, high = poses.min(axis=0), poses.max(axis=0)
    error = plant.following_error(poses)
    lower, upper = np.transpose([(c.joint.lower, c.joint.upper) for c in plant.channels])
    endless = np.array([each.joint.type == "continuous" for each in plant.channels])
    beyond = np.where(endless, math.tau, 2 * error)
    commands = np.where(np.isinf([lower, upper]), [low - beyond, high + beyond], [lower, upper])
    room = error + _STOP_MARGIN * np.ptp(commands, axis=0)  # for sag, and the controller's margin
    for channels, text in (
        (high - low < 2 * error, "These hardly moved, so little is learned of them: {}."),
        (
            np.isinf(upper - lower) & ~endless,
            "The controller will keep near what was seen of {}, whose limits are unknown. Widen "
            "u_min, u_max, y_min and y_max to the robot's own, or give --urdf.",
        ),
    ):
        if names := ", ".join(plant.channels[i].name for i in np.flatnonzero(channels)):
            owner.warnings.append(text.format(names))
    envelope = np.round(commands + np.outer([-1, 1], room), 4)
    return Limits(commands.T.tolist(), envelope.T.tolist(), np.empty(0), poses)


def _given(
    plant: Plant, low: Sequence[float], high: Sequence[float], letter: str, mirrored: bool
) -> list[Range]:
    """The ranges from the flags, if any. With `mirrored`, the upper end alone will do."""
    if not (low or high):
        return []
    if not high or not (low or mirrored):
        raise MrgprError(f"Give both --{letter}-min and --{letter}-max.")
    highs = plant.per_channel(high, f"--{letter}-max")
    lows = plant.per_channel(low, f"--{letter}-min") if low else -highs
    if (lows >= highs).any():
        raise MrgprError(f"--{letter}-min must be below --{letter}-max.")
    return list(zip(lows, highs, strict=True))


def _command_range(plant: Plant, channel: Channel, given: Range | None, owner: Owner) -> Range:
    rating = _rating(plant, channel)
    what = "command" if plant.interface == OTHER else plant.interface

    def check(ends: Range) -> Range:
        if max(map(abs, ends)) > rating:
            raise MrgprError(
                f"{channel.name} is rated for {rating:g}. Keep its {what} within that."
            )
        return ends

    if given:
        return check(given)
    if plant.drive.is_base:
        offer = min(rating, _BASE_SPEEDS[channel.name.partition(".")[0]])
    else:
        offer = _SHARE_OF_RATING * rating
    units = plant.unit(channel, plant.interface)
    known = f"{channel.name} is rated for {rating:g} {units}.\n" * math.isfinite(rating)
    question = f"{known}The lowest and the highest {what} that {channel.name} may get"
    return _ask(owner, question, units, "u", check, (-offer, offer))


def _envelope(plant: Plant, given: list[Range], owner: Owner) -> list[Range]:
    envelope = [
        _check_place(plant, channel, ends) if ends else _ask_place(plant, channel, owner)
        for channel, ends in zip_longest(plant.channels, given)
    ]
    for channel, (low, high) in zip(plant.channels, envelope, strict=True):
        room = min(channel.value - low, high - channel.value) / (high - low)
        if plant.quantity == "position" and not plant.is_servo and room < _NEAR_END:
            owner.warnings.append(
                f"Move {channel.name} to near {(low + high) / 2:.3g} before the experiment. "
                f"It is at {channel.value:.3g}, with little room to one side."
            )
    return envelope


def _ask_place(plant: Plant, channel: Channel, owner: Owner) -> Range:
    joint, units = channel.joint, plant.unit(channel, plant.quantity)
    known = f"{channel.name} is at {channel.value:.3g} {units}".rstrip()
    if plant.quantity == "velocity":
        offer = -_SHARE_OF_RATING * joint.velocity, _SHARE_OF_RATING * joint.velocity
    else:
        # Servos all sweep their ranges at once, so no range is safe to suggest.
        offer = (-math.inf, math.inf) if plant.is_servo else _suggested_place(channel)
        if math.isfinite(joint.upper - joint.lower):
            known += f", and its limits are {joint.lower:.4g} and {joint.upper:.4g}"
    what = plant.quantity or "value"
    question = f"{known}.\nThe lowest and the highest {what} that is safe for {channel.name}"
    return _ask(owner, question, units, "y", lambda ends: _check_place(plant, channel, ends), offer)


def _ask(
    owner: Owner,
    question: str,
    units: str,
    letter: str,
    check: Callable[[Range], Range],
    offer: Range,
) -> Range:
    def parse(text: str) -> Range:
        ends = parse_numbers(text)
        if len(ends) != 2 or not -math.inf < ends[0] < ends[1] < math.inf:
            raise MrgprError("Type two numbers, the lower one first, as in: -1.5 2")
        return check((ends[0], ends[1]))

    suggestion: str | None = "{:.4g} {:.4g}".format(*offer)
    try:
        parse(suggestion or "")
    except MrgprError:
        suggestion = None
    flags = f"--{letter}-min and --{letter}-max (one number, or one for each channel)"
    return owner.ask(f"{question}{f', in {units}' * bool(units)}?", flags, parse, suggestion)


def _suggested_place(channel: Channel) -> Range:
    """Near where it is. Infinite, which is no suggestion, for a joint of unknown travel."""
    joint, here = channel.joint, channel.value
    travel = joint.upper - joint.lower
    if joint.type == "continuous":
        return here - _REACH, here + _REACH
    if math.isinf(travel):
        return -math.inf, math.inf
    reach = min(_REACH_SHARE * travel, _REACH if joint.type == "revolute" else math.inf)
    low, high = joint.lower + _STOP_MARGIN * travel, joint.upper - _STOP_MARGIN * travel
    digits = 2 - math.floor(math.log10(2 * reach))
    return round(max(here - reach, low), digits), round(min(here + reach, high), digits)


def _rating(plant: Plant, channel: Channel) -> float:
    """The largest command that the description, or a base's controller, allows."""
    if not plant.drive.is_base:
        return float(getattr(channel.joint, plant.interface, math.inf))
    stated = plant.drive.parameters.get(f"{channel.name}.max_velocity")
    applies = plant.drive.parameters.get(f"{channel.name}.has_velocity_limits", True)
    return float(stated) if applies and isinstance(stated, int | float) and stated > 0 else math.inf


def _check_place(plant: Plant, channel: Channel, ends: Range) -> Range:
    joint, (low, high) = channel.joint, ends
    if plant.quantity == "position" and not joint.lower <= low < high <= joint.upper:
        raise MrgprError(
            f"{channel.name} can move only from {joint.lower:g} to {joint.upper:g}. Stay inside."
        )
    if plant.live and not low <= channel.value <= high:
        raise MrgprError(
            f"{channel.name} is at {channel.value:.4g}, outside {low:g} to {high:g}, so the "
            "experiment could not start. Move it there first, or widen the range."
        )
    return ends


def _widened(ends: Range) -> Range:
    """A speed may overshoot its command, and starts from rest."""
    low, high = min(ends[0], 0.0), max(ends[1], 0.0)
    room = (_SPEED_ROOM - 1) * (high - low) / 2
    return low - room, high + room


def _safe_command(plant: Plant, commands: list[Range], owner: Owner) -> Array:
    def check(values: Sequence[float]) -> Array:
        safe = plant.per_channel(values, "--safe-command")
        if not all(a <= each <= b for each, (a, b) in zip(safe, commands, strict=True)):
            raise MrgprError("The safe command must lie within the limits of the command.")
        return safe

    zero = [0.0] if all(low <= 0 <= high for low, high in commands) else []
    question = "The command may not be 0. Which command is safe on a fault, and at the end?"
    return owner.numbers(owner.answers.safe_command or zero, question, "--safe-command", check)
