"""The joint under MR-GPR and under both PIDs: `python -m benchmarks.control.joint_plot PNG`"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.control.baselines import FEEDFORWARD, PID, Tuner
from benchmarks.control.task import Task
from mrgpr_ros import Controller, train
from mrgpr_ros.files import write_figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("png", type=Path)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the baselines' gains")
    args = parser.parse_args()
    task = Task("joint", seed=0)
    setting, model = task.scenario, train(task.experiment())
    ours = task.run(Controller(model, setting.reference, setting.u_min, setting.u_max))
    tuned = Tuner(task.name, args.cache).baselines(task, task.roughness(ours))
    runs = {"MR-GPR": ours, **{label: task.run(tuned[label]()) for label in (FEEDFORWARD, PID)}}

    figure = Figure(figsize=(10, 5), dpi=100, constrained_layout=True)
    panels = figure.subplots(3, len(runs), sharex=True, sharey="row")
    t = setting.dt * np.arange(len(task.path))
    for (angle, error, torque), (label, run) in zip(panels.T, runs.items(), strict=True):
        angle.plot(t, task.path, color="tab:green", linewidth=4, alpha=0.4, label="reference")
        angle.plot(t, run.y, "k", linewidth=1, label="joint")
        angle.set_title(f"{label}: {1e3 * task.error(run):.1f} mrad RMS", fontsize=10)
        error.plot(t, 1e3 * (run.y - task.path), color="tab:red", linewidth=0.8)
        torque.plot(t, run.u, linewidth=0.5)
        torque.set_xlabel("time (s)")
    for axes, label in zip(panels[:, 0], ("angle (rad)", "error (mrad)", "N m"), strict=True):
        axes.set_ylabel(label)
    panels[0, 0].legend(fontsize=8)
    write_figure(args.png, figure)


if __name__ == "__main__":
    main()
