"""The public interface of whichever mrgpr_ros is imported, as data.

`surface.json` beside this file is what it printed at the last release. At a new release, add to
that file; never take from it.
"""

import __future__

import ast
import inspect
import json
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import mrgpr_ros
from mrgpr_ros.cli.arguments import build_parser

PLANTS = {
    "catalog": ["scenario", "make_plant"],
    "moves": ["smooth_moves", "streamed"],
    "simulation": ["record", "run_loop"],
}
NODES = ["controller", "data_logger", "exciter", "plant_sim", "trainer"]
# What a program may import from where, besides the names that the package exports.
HOMES = {
    **{f"plants.{module}": names for module, names in PLANTS.items()},
    "control.controller": ["Controller"],
    "control.excitation": ["Excitation", "Exciter"],
    "control.laws": ["load_model"],
    "control.reference": ["FirstOrder", "SecondOrder"],
    "control.stream": ["Stream"],
    "control.trajectory": ["Trajectory"],
    "control.waypoints": ["minimum_jerk", "waypoints"],
    "episode": ["Episode"],
    "learning.training": ["train"],
    "logs.loading": ["load_log"],
}
CLASSES = [mrgpr_ros.Controller, mrgpr_ros.Trajectory]


def signatures():
    """Each callable's arguments, as `[name, kind, default]`."""
    found = {name: getattr(mrgpr_ros, name) for name in mrgpr_ros.__all__ if "Error" not in name}
    for owner in CLASSES:
        found |= {
            f"{owner.__name__}.{name}": member
            for name, member in inspect.getmembers(owner, inspect.isfunction)
            if not name.startswith("_")
        }
    for module, names in HOMES.items():
        home = import_module(f"mrgpr_ros.{module}")
        found = {name: getattr(home, name) for name in names} | found
    found |= launching()
    return {
        name: [
            [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
            for each in inspect.signature(function).parameters.values()
        ]
        for name, function in found.items()
    }


def launching():
    """What launch files import. It is read from the source, since `launch` has no wheel."""
    tree = ast.parse(Path(find_spec("mrgpr_ros.nodes.launching").origin).read_text())
    tree.body = [each for each in tree.body if isinstance(each, ast.FunctionDef)]
    exec(compile(tree, "launching", "exec", __future__.annotations.compiler_flag), made := {})
    return {f"launching.{name}": each for name, each in made.items() if not name.startswith("_")}


def properties():
    """For each class, its public properties."""
    return {
        owner.__name__: [
            name
            for name, member in inspect.getmembers(owner)
            if isinstance(member, (property, cached_property)) and not name.startswith("_")
        ]
        for owner in CLASSES
    }


def flags():
    """For each command: `flag -> [action, required, choices]`."""
    found = {}
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        found[command] = {
            flag: [type(action).__name__, action.required, list(action.choices or ())]
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
    return found


def parameters():
    """For each node: `name -> Parameter`."""
    common = import_module("mrgpr_ros.nodes.process.base").COMMON_PARAMETERS
    own = {node: import_module(f"mrgpr_ros.nodes.{node}").PARAMETERS for node in NODES}
    return {node: {each.name: each for each in (*own[node], *common)} for node in NODES}


if __name__ == "__main__":
    settings = {
        node: {name: [repr(p.default), p.live, p.choices] for name, p in table.items()}
        for node, table in parameters().items()
    }
    names = {"exports": mrgpr_ros.__all__, "homes": HOMES, "properties": properties()}
    print(
        json.dumps(names | {"signatures": signatures(), "flags": flags(), "parameters": settings})
    )
