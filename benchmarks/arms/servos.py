"""Position servos: planned moves, a noisy stream, and moves far outside the recording."""

from threadpoolctl import threadpool_limits

from benchmarks.arms import baselines, robots
from benchmarks.arms.ours import Figures, Streamed, linear_model, milli, planned, ratio
from benchmarks.arms.runner import roughness, score
from benchmarks.common import print_table
from mrgpr_ros import train
from mrgpr_ros.plants.moves import streamed

CASES = [(name, variant) for name in ("so101", "ur5e") for variant in robots.variants(name)]
ALONE, PEER = "servo alone", "PI with feedforward"


def trial(job: tuple[str, str, int]) -> Figures:
    name, variant, seed = job
    with threadpool_limits(1):
        setting, episodes = robots.scenario(name, variant), robots.recording(name, variant, seed)
        moves, far, model = (
            robots.task(setting, seed),
            robots.far_task(setting, seed),
            train(episodes),
        )
        stream, tuned = streamed(moves, seed), baselines.tune(setting, moves, seed)
        followers = {
            **{label: each.follower(setting, moves) for label, each in tuned.items()},
            "linear": planned(linear_model(episodes), setting, moves),
            "ours": planned(model, setting, moves),
            "stream alone": baselines.Playback(stream),
            "stream": Streamed(model, setting, stream),
        }
        scores = {label: score(setting, each, moves, seed) for label, each in followers.items()}
        scores["far alone"] = score(setting, baselines.Playback(far.positions), far, seed)
        scores["far"] = score(setting, planned(model, setting, far), far, seed)
    return {
        **{label: each.error for label, each in scores.items()},
        **{f"{label} roughness": each.roughness for label, each in scores.items()},
        "path roughness": float(roughness(moves.positions)),
        "good": model.assessment.verdict == "good" and model.method == "feedforward",
    }


def report(results: dict[tuple[str, str], list[Figures]]) -> None:
    errors = [ALONE, "best time lead", PEER, "linear", "ours"]
    print("RMS error on planned moves in mrad; then ratios, as the median and the worst seed.")
    print_table(
        ["Arm", "Variant", "Good", *errors, "Ours / servo's", "Ours / PI's"],
        (
            [
                *case,
                sum(each["good"] for each in seeds),
                *milli(seeds, errors),
                ratio(
                    seeds, "ours", ALONE, 1 / 5 if case[1] in ("backlash", "payload") else 1 / 20
                ),
                ratio(seeds, "ours", PEER, 1.25),
            ]
            for case, seeds in results.items()
        ),
    )
    columns = {
        "Roughness / path's": ("ours roughness", "path roughness", 2.0),
        "PI's roughness / path's": (f"{PEER} roughness", "path roughness", 1e9),
        "Far: error / servo's": ("far", "far alone", 1.1),
        "Stream: error / servo's": ("stream", "stream alone", 0.25),
        "Stream: roughness / stream's": ("stream roughness", "stream alone roughness", 2.0),
        "Stream: roughness / path's": ("stream roughness", "path roughness", 2.0),
    }
    print_table(
        ["Arm", "Variant", *columns],
        ([*case, *(ratio(s, *each) for each in columns.values())] for case, s in results.items()),
    )
