"""`TOPIC:FIELD`, the one way to name a number in a message, live or in a bag."""

import array
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.sizes import MAX_ENTRIES

_STEP = re.compile(r"([A-Za-z_]\w*)(?:\[([^\[\]]+)\])?")
_FIELD = re.compile(rf"{_STEP.pattern}(?:\.{_STEP.pattern})*")
_TOPIC = re.compile(r"[\w/~]+")
_KEYS = re.compile(r"\[([^\[\]]*)\]")
_COMMA = re.compile(r""",(?=(?:[^'"]|'[^']*'|"[^"]*")*$)""")  # one outside quotes
_RANGE = re.compile(r"(\d+) *\.\. *(\d+)")
_ARRAYS = (list, tuple, array.array, np.ndarray)
# Fields that name the entries of the arrays beside or below them, as in JointState.
_NAME_LISTS = ("name", "names", "joint_names", "interface_names")


class AbsentValueError(MrgprError):
    """This message lacks the joint or array entry. The next one on the topic may have it."""


class Step(NamedTuple):
    """One part of a field: an attribute and, for an array, an index or a joint's name."""

    attribute: str
    key: int | str | None


@dataclass(frozen=True)
class Signal:
    """A number in the messages of a topic, such as `/joint_states:position[elbow]`."""

    topic: str
    field: str
    steps: tuple[Step, ...]

    @classmethod
    def parse(cls, text: str) -> "Signal":
        """Read `TOPIC:FIELD`. A bare `TOPIC` means its `data` field."""
        topic, colon, field = (part.strip() for part in text.partition(":"))
        if not colon:
            field = "data"
        if not (_TOPIC.fullmatch(topic) and _FIELD.fullmatch(field)):
            raise MrgprError(
                f"'{text}' is not a signal. Write TOPIC:FIELD, as in /odom:twist.twist.angular.z, "
                "/joint_states:position[elbow] or /commands:data[0]."
            )
        steps = tuple(Step(name, parse_key(key)) for name, key in _STEP.findall(field))
        return cls(topic, field, steps)

    def __str__(self) -> str:
        return f"{self.topic}:{self.field}"

    def is_on(self, topic: str) -> bool:
        """Whether this is the signal's topic. Some bags leave out the leading slash."""
        return self.topic.lstrip("/") == topic.lstrip("/")

    def matches(self, other: "Signal") -> bool:
        """Whether both name the same number."""
        return self.is_on(other.topic) and self.steps == other.steps

    def covers(self, other: "Signal") -> bool:
        """Whether `other` names the same number, or an entry of the array that this names."""
        array = (*other.steps[:-1], Step(other.steps[-1].attribute, None))
        return self.is_on(other.topic) and self.steps in (other.steps, array)

    def read(self, message: Any) -> float:
        """Return the number from an rclpy or rosbags message. It may be NaN or infinite.

        Joints are looked up in this very message, since their order may change.
        """
        return self._number(self._follow(message)[0], message)

    def read_entries(self, message: Any) -> tuple[dict[int | str | None, float], str | None]:
        """Each number of a whole array by its joint or index, or a single number by None.

        Also returns the joint that the brackets stand for in this message, if any.
        """
        value, names, joint = self._follow(message)
        if not isinstance(value, _ARRAYS):
            return {None: self._number(value, message)}, joint
        if not len(value):
            raise AbsentValueError(self._explain("the array is empty", message))
        keys: Sequence[int | str] = names if len(names) == len(value) else range(len(value))
        return {k: self._number(each, message) for k, each in zip(keys, value, strict=True)}, joint

    def entry(self, key: int | str) -> "Signal":
        """One entry of the array that this signal names."""
        steps = (*self.steps[:-1], Step(self.steps[-1].attribute, key))
        text = format_key(key) if isinstance(key, str) else key
        return Signal(self.topic, f"{self.field}[{text}]", steps)

    def _follow(self, message: Any) -> tuple[Any, Sequence[str], str | None]:
        """The field's value, the names of its entries, and the joint that was picked on the way."""
        value, joint = message, None
        names: Sequence[str] = ()
        for attribute, key in self.steps:
            names = _entry_names(value) or names
            if attribute not in _field_names(value.__class__):
                raise MrgprError(self._explain(f"there is no field '{attribute}'", message))
            value = getattr(value, attribute)
            if key is None:
                continue
            if not isinstance(value, _ARRAYS):
                raise MrgprError(self._explain(f"'{attribute}' is not an array", message))
            index = key if isinstance(key, int) else names.index(key) if key in names else None
            if index is None:
                raise AbsentValueError(self._explain(f"there is no joint '{key}'", message))
            if index >= len(value):
                problem = f"'{attribute}' has {len(value)} entries"
                raise AbsentValueError(self._explain(problem, message))
            if len(names) == len(value):
                joint = joint or names[index]
            value = value[index]
        return value, names, joint

    def _number(self, value: Any, message: Any) -> float:
        number = _as_number(value)
        if number is None:
            raise MrgprError(self._explain("this is not a single number", message))
        return number

    def _explain(self, problem: str, message: Any) -> str:
        available = ", ".join(numeric_fields(message)) or "no numbers"
        return f"Cannot read {self}: {problem}. Available on {self.topic}: {available}."


def expand(texts: Iterable[str]) -> list[str]:
    """One signal for each entry of `TOPIC:position[a,b,c]` or `TOPIC:data[0..5]`, in that order.

    A range includes both of its ends. Any other text is returned as it is.
    """
    return [signal for text in texts for signal in _expand(text)]


def _expand(text: str) -> list[str]:
    for brackets in _KEYS.finditer(text):
        keys: list[str] = []
        for key in map(str.strip, _COMMA.split(brackets[1])):
            ends = _RANGE.fullmatch(key)
            if ends and not 0 <= int(ends[2]) - int(ends[1]) < MAX_ENTRIES:
                raise MrgprError(
                    f"'{text}' has the range {key}. Write the lower index first, as in [0..5], "
                    f"and name at most {MAX_ENTRIES} entries."
                )
            keys += map(str, range(int(ends[1]), int(ends[2]) + 1)) if ends else [key]
        if keys != [brackets[1].strip()]:
            head, tail = text[: brackets.start()], text[brackets.end() :]
            if _expand(tail) != [tail] or not all(keys):
                raise MrgprError(
                    f"'{text}' is not a list of signals. Write one list, with no empty entry, "
                    "as in /joint_states:position[shoulder,elbow]."
                )
            return [f"{head}[{key}]{tail}" for key in keys]
    return [text]


def numeric_fields(message: Any) -> list[str]:
    """The fields of `message` that a signal can name. A long array is listed as `data[0..99]`."""
    return list(_walk(message, "", ()))


def _walk(value: Any, path: str, names: Sequence[str]) -> Iterator[str]:
    if _as_number(value) is not None:
        yield path
    elif isinstance(value, _ARRAYS):
        if len(names) == len(value):
            for name, entry in zip(names, value, strict=True):
                yield from _walk(entry, f"{path}[{format_key(name)}]", names)
        elif count := len(value):
            yield from _walk(value[0], path + (f"[0..{count - 1}]" if count > 1 else "[0]"), names)
    else:
        names = _entry_names(value) or names
        for field in _field_names(value.__class__):
            if field != "header":
                yield from _walk(getattr(value, field), f"{path}.{field}".lstrip("."), names)


def parse_key(text: str) -> int | str | None:
    """Digits are an index; a joint whose name is a number goes in quotes."""
    text = text.strip()
    return int(text) if text.isdecimal() else text.strip("'\"") or None


def format_key(name: str) -> str:
    return f"'{name}'" if name.isdecimal() else name


def _as_number(value: Any) -> float | None:
    if isinstance(value, (float, numbers.Real, np.bool_)):
        return float(value)
    if isinstance(value, bytes) and len(value) == 1:  # how rclpy holds a `byte`
        return float(value[0])
    return None


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    """Of an rclpy message, or of a rosbags one, which also holds constants and a type name."""
    of_rclpy = getattr(kind, "get_fields_and_field_types", None)
    fields = of_rclpy() if of_rclpy else getattr(kind, "__dataclass_fields__", ())
    return tuple(name for name in fields if not (name.isupper() or name.startswith("_")))


def _entry_names(message: Any) -> Sequence[str]:
    for field in _NAME_LISTS:
        names = getattr(message, field, None)
        if isinstance(names, (list, tuple)):
            return names
    return ()
