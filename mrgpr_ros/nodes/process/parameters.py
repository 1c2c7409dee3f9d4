"""Parameters that are declared once, with a description and a range, and checked on every set."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.signals import expand


class Kind(Enum):
    """What a parameter holds. An integer passes for a number, and one value for a list."""

    FLAG = "true or false"
    FLAGS = "true or false, or one for each channel"
    INTEGER = "an integer"
    NUMBER = "a number"
    NUMBERS = "a number, or one for each channel"
    ROWS = "a list, with a number for each channel in turn"
    TEXT = "text"
    TEXTS = "text, or a list"
    SIGNALS = "a signal, or a list"


_TEXT_KINDS = (Kind.TEXT, Kind.TEXTS, Kind.SIGNALS)


@dataclass(frozen=True)
class Parameter:
    """One parameter. A default of None lets it stay unset. `live` ones can change at run time.

    `word` is a text that it takes besides the values of its kind. `implied` may give another
    default, from the values of the parameters before it.
    """

    name: str
    kind: Kind
    default: Any
    description: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    live: bool = False
    word: str = ""
    implied: Callable[[Mapping[str, Any]], Any] = lambda _: None

    @property
    def constraints(self) -> str:
        """What is accepted, in words."""
        if self.word:
            return f"{self.kind.value}, or {self.word}"
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        if self.high < math.inf:
            return f"{self.kind.value}, from {self.low:g} to {self.high:g}"
        return self.kind.value + (f", at least {self.low:g}" if self.low > -math.inf else "")

    def descriptor(self) -> ParameterDescriptor:
        """What ROS shows of it."""
        descriptor = ParameterDescriptor(
            description=self.description,
            additional_constraints=self.constraints,
            read_only=not self.live,
            dynamic_typing=True,  # or ROS would refuse `u_max:=8`
        )
        low, high = float(self.low), float(self.high)
        if self.kind is Kind.NUMBER and low > -math.inf:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        elif self.kind is Kind.INTEGER and low > -math.inf:
            highest = int(min(high, sys.maxsize))
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=highest, step=1)]
        return descriptor

    def parse(self, value: Any) -> Any:
        """`value` as the code wants it (floats for numbers, lists for lists), or MrgprError."""
        if value is None and self.default is None:
            return None
        if self.word and isinstance(value, str) and value == self.word:
            return value
        listed = self.kind in (Kind.FLAGS, Kind.NUMBERS, Kind.ROWS, Kind.TEXTS, Kind.SIGNALS)
        several = listed and isinstance(value, Iterable) and not isinstance(value, str)
        items = list(value) if several else [value]
        if not all(map(self._accepts, items)):
            shown = items if several else value
            problem = f"{self.name} is {shown!r}. It must be {self.constraints}."
            if self.kind in _TEXT_KINDS and not isinstance(items[0], str):
                problem += (
                    " YAML reads y, n, on, off and numbers as values: quote them, as \"'y'\"."
                )
            raise MrgprError(problem)
        if self.kind in (Kind.NUMBER, Kind.NUMBERS, Kind.ROWS):
            items = [float(item) for item in items]
        elif self.kind in (Kind.TEXTS, Kind.SIGNALS):
            items = [item for item in items if item]  # ROS cannot express an empty list but as ['']
        if self.kind is Kind.SIGNALS:
            items = expand(items)
        return items if listed else items[0]

    def _accepts(self, item: Any) -> bool:
        flag = self.kind in (Kind.FLAG, Kind.FLAGS)
        if flag or isinstance(item, bool):
            return flag and isinstance(item, bool)
        if self.kind in _TEXT_KINDS:
            return isinstance(item, str) and (not self.choices or item in self.choices)
        types = int if self.kind is Kind.INTEGER else (int, float)
        return isinstance(item, types) and self.low <= item <= self.high


WRAP = Parameter(
    "wrap",
    Kind.NUMBERS,
    0.0,
    "The measurements, counted from 1, that are angles which wrap; 0 is none.",
    low=0,
)
