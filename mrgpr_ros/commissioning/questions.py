"""Asking the robot's owner: on a terminal, or else by naming the flag that would answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.text import printable

T = TypeVar("T")


@dataclass(frozen=True)
class Answers:
    """What was said beforehand. Each is the flag of the same name, and empty if not given."""

    command: str = ""
    measurement: str = ""
    joints: Sequence[str] = ()
    interface: str = ""
    control: str = ""
    u_min: Sequence[float] = ()
    u_max: Sequence[float] = ()
    y_min: Sequence[float] = ()
    y_max: Sequence[float] = ()
    safe_command: Sequence[float] = ()
    kp: Sequence[float] = ()
    kd: Sequence[float] = ()
    yes: bool = False


@dataclass
class Owner:
    """`prompt` shows a question and returns the answer. It is None where there is no terminal."""

    answers: Answers
    say: Callable[[str], None]
    prompt: Callable[[str], str] | None = None
    warnings: list[str] = field(default_factory=list)

    def ask(
        self, question: str, flag: str, parse: Callable[[str], T], suggestion: str | None = None
    ) -> T:
        """`parse` refuses an answer by raising MrgprError. A terminal then asks again."""
        if suggestion is not None and self.answers.yes:
            return parse(suggestion)
        if self.prompt is None:
            offer = "" if suggestion is None else f", or take {suggestion} with --yes"
            raise MrgprError(f"{question}\nAnswer with {flag}{offer}.")
        *before, last = question.split("\n")
        for line in ("", *before):
            self.say(line)
        offer = "" if suggestion is None else f" [{suggestion}]"
        while True:
            try:
                return parse(self.prompt(printable(f"{last}{offer} ")).strip() or suggestion or "")
            except MrgprError as error:
                self.say(str(error))

    def numbers(
        self,
        given: Sequence[float],
        question: str,
        flag: str,
        check: Callable[[Sequence[float]], T],
    ) -> T:
        """What `check` makes of those that were `given`, or else of those that are typed."""
        if given:
            return check(given)
        return self.ask(question, flag, lambda text: check(parse_numbers(text)))

    def choose(
        self,
        question: str,
        flag: str,
        options: Sequence[T],
        name: Callable[[T], str] = str,
        suggestion: str | None = None,
    ) -> T:
        """One of `options`, by its number or its name. With one only, nothing is asked."""
        if len(options) == 1:
            return options[0]
        known = {key: each for k, each in enumerate(options, 1) for key in (str(k), name(each))}

        def parse(text: str) -> T:
            if text not in known:
                raise MrgprError(f"Type a number from 1 to {len(options)}.")
            return known[text]

        first, _, last = question.rpartition("\n")
        listed = [printable(f"  {k}. {each}") for k, each in enumerate(options, 1)]
        return self.ask("\n".join(filter(None, [first, *listed, last])), flag, parse, suggestion)


def parse_numbers(text: str) -> list[float]:
    try:
        return [float(word.rstrip(",")) for word in text.split() if word != "to"]
    except ValueError:
        raise MrgprError("Type numbers with a decimal point, and a space between them.") from None
