"""How soon a controller process in real time sends the safe command, fault by fault."""

import gc
import random
from collections import defaultdict
from pathlib import Path

from tqdm import tqdm

from benchmarks.common import Row
from benchmarks.faults.cases import FAULTS, Fault, Outcome, suffer
from benchmarks.faults.robot import PERIOD, Bench
from benchmarks.ros_session import Session

TIMEOUT = 0.25  # the node's default at this period
_ATTEMPTS = 5


def rows(folder: Path, repeats: int) -> list[Row]:
    """Inject each fault `repeats` times, in random order and at a random phase of the loop."""
    rng = random.Random(0)
    outcomes: dict[str, list[Outcome]] = defaultdict(list)
    voided: list[Outcome] = []
    commands = 0
    for sim_time in (False, True):
        faults = [fault for fault in FAULTS if fault.sim_time == sim_time] * repeats
        rng.shuffle(faults)
        with Session(folder) as session:
            bench = Bench(session, TIMEOUT, use_sim_time=sim_time)
            gc.freeze()  # a full collection would hold the robot up
            for fault in tqdm(faults, unit="fault", disable=None):
                *void, outcome = _trials(bench, fault, rng)
                outcomes[fault.name].append(outcome)
                voided += void
            commands += len(bench.commands)
    everything = [outcome for each in outcomes.values() for outcome in each]
    unsafe = sum(outcome.unsafe for outcome in everything + voided)
    return [
        *(_fault_row(fault, outcomes[fault.name]) for fault in FAULTS),
        Row("Faults injected", str(len(everything)), "at least 200", len(everything) >= 200),
        Row("Trials repeated since the benchmark's own robot ran late", str(len(voided))),
        Row("Unsafe commands", f"{unsafe} of {commands}", "0", unsafe == 0),
    ]


def _trials(bench: Bench, fault: Fault, rng: random.Random) -> list[Outcome]:
    """The last one counts: if this process is held up, a trial cannot time the node."""
    trials = []
    for retries in reversed(range(_ATTEMPTS)):
        overruns = bench.robot.overruns
        try:
            trials.append(suffer(bench, fault, rng))
        except (TimeoutError, AssertionError) as error:
            if bench.robot.overruns == overruns or not retries:
                log = "\n".join(bench.controller.log.splitlines()[-12:])
                raise RuntimeError(f"At '{fault.name}': {error}\n{log}") from error
            trials.append(Outcome(0, False))
        if bench.robot.overruns == overruns:
            break
    return trials


def _fault_row(fault: Fault, outcomes: list[Outcome]) -> Row:
    stops = sum(outcome.needless_stop for outcome in outcomes)
    latencies = [outcome.latency for outcome in outcomes if outcome.latency is not None]
    if not latencies:
        result = f"rode through {len(outcomes) - stops} of {len(outcomes)}"
        if not fault.seamless:
            return Row(fault.name, result, "no stop", stops == 0)
        gap = max(outcome.longest_gap for outcome in outcomes)
        result += f"; longest period {gap:.3f} s"
        return Row(fault.name, result, "no missed tick", stops == 0 and gap < 2 * PERIOD)
    worst, bound = max(latencies), TIMEOUT + PERIOD
    result = f"safe after {worst:.3f} s at worst of {len(outcomes)}"
    early = f"; stopped too early in {stops}" if stops else ""
    return Row(fault.name, result + early, f"within {bound:g} s", worst <= bound and not stops)
