"""The demo of learning in use: ordinary moves in real time, with no model and no recording."""

import sys
from collections.abc import Generator
from pathlib import Path

from mrgpr_ros.demo import settings
from mrgpr_ros.demo.arm import Passes, conclude, round_trip
from mrgpr_ros.demo.conductor import Conductor, DemoError
from mrgpr_ros.plants.arm import Arm

_ROUNDS = 5  # of other moves, between the two that are compared


def learn_in_use(user: Conductor) -> Generator[None, None, None]:
    """Send round trips through a controller that learns. The last one repeats the first."""
    scenario, folder, arm = user.scenario, user.nodes.folder, user.scenario.plant(user.scenario.dt)
    if not (scenario.servo and isinstance(arm, Arm)):
        raise DemoError("Only position servos are learned in use. Try --plant so101.")
    print(f"Working for about a minute in real time, from no model, into {folder}", file=sys.stderr)
    sections = settings.arm_parameters(user.plant, scenario, folder, following=True)
    sections["/**/controller"].update(learn=True, dt=scenario.dt)
    sections["/**/plant_sim"]["paused"] = False
    user.nodes.start(sections | {"/**/trainer": {"method": "auto"}})
    passes, done = Passes(user, round_trip(scenario, arm)), []
    for count, seed in enumerate([0, *range(1, _ROUNDS + 1), 0], 1):
        passes.trajectory = round_trip(scenario, arm, seed)
        done.append((yield from passes.through_controller(f"{count}/{_ROUNDS + 2}")))
        state = user.value("controller", "learning")
        print(f"Round {count}: {done[-1].rms():5.1f} mrad. {state}", flush=True)
    subtitle = (
        f"{Path(user.plant).name}, simulated: the first and the last of {_ROUNDS + 2} rounds of "
        "moves, in real time over ROS 2, with no model to start from."
    )
    conclude(user, arm, done[0], done[-1], subtitle)
