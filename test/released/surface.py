"""The public interface of whichever mrgpr_ros is imported, as data.

`surface.json` beside this file is what it printed at the last release. At a new release, add to
that file; never take from it.
"""

import inspect
import json
from importlib import import_module

import mrgpr_ros
from mrgpr_ros.cli.main import COMMANDS, build_parser

PLANTS = {"catalog": ["scenario", "make_plant"], "simulation": ["record", "run_loop"]}
NODES = ["controller", "data_logger", "exciter", "plant_sim", "trainer"]


def signatures():
    """Each callable's arguments, as `[name, kind, default]`."""
    found = {name: getattr(mrgpr_ros, name) for name in mrgpr_ros.__all__ if "Error" not in name}
    found |= {
        f"Controller.{name}": member
        for name, member in vars(mrgpr_ros.Controller).items()
        if inspect.isfunction(member) and not name.startswith("_")
    }
    for module, names in PLANTS.items():
        found |= {
            name: getattr(import_module(f"mrgpr_ros.plants.{module}"), name) for name in names
        }
    return {
        name: [
            [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
            for each in inspect.signature(function).parameters.values()
        ]
        for name, function in found.items()
    }


def flags():
    """For each command: `flag -> [action, required, choices]`."""
    found = {}
    for command in COMMANDS:
        parser = build_parser(command)._subparsers._group_actions[0].choices[command]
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
    print(json.dumps({"signatures": signatures(), "flags": flags(), "parameters": settings}))
