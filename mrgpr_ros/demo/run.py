"""One run of the demo, from an empty folder to the verdict on its closed loop."""

import os
import sys
from contextlib import closing, suppress
from pathlib import Path

from mrgpr_ros.demo import settings
from mrgpr_ros.demo.arm import follow_twice, learn_in_use
from mrgpr_ros.demo.conductor import Conductor
from mrgpr_ros.demo.processes import Nodes
from mrgpr_ros.demo.setpoints import hold_setpoints
from mrgpr_ros.logs.bag_writer import new_folder
from mrgpr_ros.nodes.process import runtime
from mrgpr_ros.nodes.process.isolation import private_domain
from mrgpr_ros.plants import catalog

_FOLDER = "mrgpr_demo"


def run_demo(plant: str, out: str | None, learn: bool = False) -> int:
    """Results go to stdout and into a folder that held none before. Returns the exit code."""
    scenario = catalog.scenario(plant)
    folder = _results_folder(out)
    script = follow_twice if scenario.method == "feedforward" else hold_setpoints
    script = learn_in_use if learn else script
    with private_domain() as domain, closing(Nodes(folder)) as nodes:
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_LOG_DIR=str(folder / "logs" / "ros"))
        code = runtime.spin(lambda: Conductor(plant, scenario, nodes, script))
    if code and nodes.in_real_time:
        print("A host that is too busy to keep real time can cause this.", file=sys.stderr)
    if not code and not (folder / settings.PLOT).exists():  # a signal ended it
        raise KeyboardInterrupt
    return code


def _results_folder(out: str | None) -> Path:
    if out is None:
        return new_folder(_FOLDER)
    folder = Path(out).expanduser().resolve()
    with suppress(OSError):  # new_folder says what is wrong
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            return folder
    return new_folder(folder / _FOLDER)
