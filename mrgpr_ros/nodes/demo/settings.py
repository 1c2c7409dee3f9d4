"""The parameters with which the five nodes play a plant's scenario."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mrgpr_ros.control.reference import FirstOrder, SecondOrder
from mrgpr_ros.plants.scenario import Scenario

BAG = "bag"
MODEL = "model.npz"

_LONGEST_IN_REAL_TIME = 60.0  # seconds of experiment; a longer one runs in lockstep
_STEPS_PER_PERIOD = 10  # a plant in real time is sampled faster than it is controlled
_PAPER_LIMIT = 10.0  # the paper's closed loop needs commands far outside its experiment's


def in_lockstep(scenario: Scenario) -> bool:
    return scenario.lockstep or scenario.duration > _LONGEST_IN_REAL_TIME


def signals(topic: str, channels: int) -> list[str]:
    """A Float64 for one channel, and a Float64MultiArray for several."""
    return [topic] if channels == 1 else [f"{topic}:data[{i}]" for i in range(channels)]


def node_parameters(plant: str, scenario: Scenario, folder: Path) -> dict[str, Any]:
    """The content of a ROS parameter file. The bag and the model go into `folder`."""
    lockstep = in_lockstep(scenario)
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
        "timeout": 20.0 if lockstep else 2.0,  # nothing can break, and the host may be busy
    }
    sections = {
        "/**": {
            "commands": signals("command", scenario.channels),
            "measurements": signals("measurement", scenario.channels),
            "lockstep": lockstep,
            "safe_command": np.clip(scenario.safe_command, scenario.u_min, scenario.u_max),
        },
        "/**/plant_sim": {
            "plant": plant,
            "physics_period": scenario.dt / (1 if lockstep else _STEPS_PER_PERIOD),
            "noise": scenario.noise,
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
    return {
        node: {"ros__parameters": {name: np.asarray(v).tolist() for name, v in values.items()}}
        for node, values in sections.items()
    }
