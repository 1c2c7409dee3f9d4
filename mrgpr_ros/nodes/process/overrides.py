"""The parameters on a node's command line and in its files, where ROS drops a slip in silence."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from mrgpr_ros.errors import MrgprError

_SHORT = 4  # letters; among names this short, one letter's difference is usually another word
_LONG = 10  # letters; a name this long is still recognisable with two slips
_FROM_ROS = re.compile(r"use_sim_time|start_type_description_service|qos_overrides\..*")
# What other ROS packages, and people, call our safety parameters.
_SYNONYMS = {
    "rate_limit": ("max_rate", "slew_rate", "slew_limit", "max_slew_rate", "u_rate"),
    "u_min": ("min_command",),
    "u_max": ("max_command",),
    "y_min": ("min_measurement",),
    "y_max": ("max_measurement",),
    "safe_command": ("safe_cmd", "safety_command"),
}


class Overrides:
    """Reads a command line and the parameter files that it names."""

    def __init__(self, words: Sequence[str]) -> None:
        self._rules: dict[str, str] = {}  # each -p that no later file overrules
        self._sections: list[tuple[str, list[str]]] = []  # a pattern of nodes, and its names
        for flag, value in pairwise(words):
            if flag in ("-p", "--param"):
                self._rules[value.partition(":=")[0]] = value
            elif flag == "--params-file":
                for section in _read(value):
                    self._sections.append(section)
                    for name in section[1]:
                        self._rules.pop(name, None)

    def last_word(self) -> list[str]:
        """Arguments for the node itself, which ROS applies last.

        ROS files each `-p` under `/**`, where it loses to any `/**/NAME` further down a file.
        """
        return ["--ros-args", *(word for rule in self._rules.values() for word in ("-p", rule))]

    def check(self, node: str, given: Collection[str], known: Collection[str]) -> list[str]:
        """Refuse a near miss of a name. Return warnings of what else has no effect on `node`."""
        self._check_sections(node)
        own = set(self._rules).union(
            *(
                names
                for pattern, names in self._sections
                if "*" not in pattern.rpartition("/")[2] and _addresses(pattern, node)
            )
        )
        warnings = []
        if self._sections and not set(given) - {"use_sim_time", *self._rules}:
            warnings.append(
                f"The parameter file has nothing for this node. Put its settings under '{node}' "
                "or '/**'."
            )
        for name in given:
            if name in known or _FROM_ROS.fullmatch(name):
                continue
            # Under /**, a name may be another node's. It is, if ours is set as well.
            candidates = [
                each for each in (*known, "use_sim_time") if name in own or each not in given
            ]
            for meant in sorted(candidates, key=lambda each: _slips(_plain(name), _plain(each))):
                if is_near_miss(name, meant, name in own):
                    raise MrgprError(
                        f"There is no parameter '{name}'. Is '{meant}' meant? Correct it or, if "
                        "it is for another node, move it under that node's name."
                    )
            if name in own:
                warnings.append(f"There is no parameter '{name}', so it has no effect.")
        return warnings

    def _check_sections(self, node: str) -> None:
        name = node.rpartition("/")[2]
        for pattern, _ in self._sections:
            space, _, last = pattern.rpartition("/")
            if last == name or not _addresses(f"{space}/{name}", node):
                continue
            twin = re.sub(r"_?\d+$|_[a-z]$", "", last) == re.sub(r"_?\d+$|_[a-z]$", "", name)
            if not twin and _slips(_plain(last), _plain(name)) <= 1:
                raise MrgprError(
                    f"The parameter file has a section '{pattern}', which no node takes. "
                    f"Is '{space}/{name}' meant?"
                )


def is_near_miss(name: str, meant: str, own: bool) -> bool:
    """Whether `name` is a slip for `meant`. Unless it is the node's `own`, it may be another's."""
    words = sorted(re.split(r"[_.\-]", name.lower()))
    if any(
        _plain(name) == _plain(each) or words == sorted(each.split("_"))
        for each in (meant, *_SYNONYMS.get(meant, ()))
    ):
        return True
    if not own and (len(meant) <= _SHORT or (re.match(r"._", meant) and name[0] != meant[0])):
        return False  # as v_max is no slip for u_max
    return _slips(_plain(name), _plain(meant)) <= (2 if len(_plain(meant)) >= _LONG else 1)


def _plain(name: str) -> str:
    return re.sub(r"[_.\-]", "", name.lower())


def _slips(a: str, b: str, most: int = 3) -> int:
    """How many letters must be added, dropped, changed or swapped; `most` stands for more too."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    if not (a and b and most):
        return min(len(a) + len(b), most)
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])] + [(a[2:], b[2:])] * (a[:2] == b[1::-1])
    return 1 + min(_slips(*rest, most - 1) for rest in rests)


def _addresses(pattern: str, node: str) -> bool:
    form = re.escape(pattern).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
    return bool(re.fullmatch(form, node))


def _read(path: str) -> list[tuple[str, list[str]]]:
    """ROS has read the file already. One that Python cannot read again goes unchecked."""
    try:
        text = Path(path).read_text() if Path(path).is_file() else ""
        return list(_sections(yaml.load(text, yaml.BaseLoader), ""))
    except (OSError, UnicodeError, yaml.YAMLError):
        return []


def _sections(tree: Any, pattern: str) -> Iterator[tuple[str, list[str]]]:
    for key, branch in tree.items() if isinstance(tree, dict) else ():
        if key == "ros__parameters":
            yield pattern, list(branch)
        else:
            yield from _sections(branch, f"{pattern}/{key.strip('/')}")
