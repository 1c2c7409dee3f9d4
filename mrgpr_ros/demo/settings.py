"""The parameters with which the five nodes play a plant's scenario."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mrgpr_ros.control.references.models import FirstOrder, SecondOrder
from mrgpr_ros.files import write_atomically
from mrgpr_ros.logs.signals import format_key
from mrgpr_ros.plants.scenario import Scenario
from mrgpr_ros.supervision.guards.settings import HOLD

BAG = "bag"
MODEL = "model.npz"
TABLE = "closed_loop.csv"
PLOT = "closed_loop.png"

_STEPS_PER_PERIOD = 10  # a plant in real time is sampled faster than it is controlled
_ARM_STEP = 0.002  # seconds: joint states at 500 Hz, as many drivers give them
_PAPER_LIMIT = 10.0  # the paper's closed loop needs commands far outside its experiment's

Sections = dict[str, dict[str, Any]]


def signals(topic: str, channels: int) -> list[str]:
    """A Float64 for one channel, and a Float64MultiArray for several."""
    return [topic] if channels == 1 else [f"{topic}:data[{i}]" for i in range(channels)]


def write(path: Path, sections: Sections) -> None:
    """As a ROS parameter file."""
    content = {
        node: {"ros__parameters": {name: np.asarray(v).tolist() for name, v in values.items()}}
        for node, values in sections.items()
    }
    write_atomically(path, yaml.safe_dump(content, sort_keys=False).encode())


def arm_signals(scenario: Scenario) -> dict[str, list[str]]:
    """As under ros2_control: servos take trajectories, and torque drives an array."""
    joints = [format_key(joint) for joint in scenario.joints]
    torques = [f"command:data[{i}]" for i in range(len(joints))]
    return {
        "commands": [f"command:positions[{j}]" for j in joints] if scenario.servo else torques,
        "measurements": [f"joint_states:position[{joint}]" for joint in joints],
    }


def arm_parameters(plant: str, scenario: Scenario, folder: Path, following: bool) -> Sections:
    """For learning in lockstep, or for `following` in real time."""
    sections = node_parameters(plant, scenario, folder, lockstep=not following)
    sections["/**"].update(arm_signals(scenario))
    if scenario.servo:
        sections["/**"]["safe_command"] = HOLD
    if not following:
        del sections["/**/controller"]
        return sections
    sections["/**/plant_sim"].update(physics_period=_ARM_STEP, paused=True)
    sections["/**/controller"].update(models_from_topic=False, model_path=str(folder / MODEL))
    return {name: sections[name] for name in ("/**", "/**/plant_sim", "/**/controller")}


def node_parameters(plant: str, scenario: Scenario, folder: Path, lockstep: bool) -> Sections:
    """The bag and the model go into `folder`."""
    controller: dict[str, Any] = {"models_from_topic": True}
    if isinstance(scenario.reference, SecondOrder):
        controller.update(asdict(scenario.reference))
    elif isinstance(scenario.reference, FirstOrder):
        controller.update(pole=scenario.reference.pole, u_min=-_PAPER_LIMIT, u_max=_PAPER_LIMIT)
    limits = {
        "u_min": scenario.u_min,
        "u_max": scenario.u_max,
        "y_min": scenario.y_min,
        "y_max": scenario.y_max,
        "timeout": 20.0,  # nothing can break, and the host may be busy
    }
    return {
        "/**": {
            "commands": signals("command", scenario.channels),
            "measurements": signals("measurement", scenario.channels),
            "auxiliaries": signals("auxiliary", scenario.auxiliaries) or "",
            "lockstep": lockstep,
            "safe_command": np.clip(scenario.safe_command, scenario.u_min, scenario.u_max),
        },
        "/**/plant_sim": {
            "plant": plant,
            "physics_period": scenario.dt / (1 if lockstep else _STEPS_PER_PERIOD),
            "noise": scenario.noise,
            "auxiliary_noise": scenario.aux_noise,
            "quantum": scenario.quantum,
            "delay": scenario.delay * scenario.dt,
            "random_start": bool(scenario.episode_steps),
        },
        "/**/exciter": {
            **limits,
            **asdict(scenario.excitation),
            "seed": 1,  # not that of the plant's noise and random starts
            "dt": scenario.dt,
            "duration": scenario.duration,
            "episode_steps": scenario.episode_steps,
        },
        "/**/data_logger": {"bag_path": str(folder / BAG)},
        "/**/trainer": {
            "model_path": str(folder / MODEL),
            "method": scenario.method,
            "history": scenario.history or 0,
        },
        "/**/controller": {**limits, **controller},
    }
