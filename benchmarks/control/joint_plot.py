"""The README's plot: `python -m benchmarks.control.joint_plot DEMO_FOLDER PNG`

DEMO_FOLDER is the output of `mrgpr demo --plant joint`. The PID is tuned for the same setpoints
and command roughness, and runs in one process, free of the middleware's jitter.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.control import pid
from benchmarks.control.task import Task
from mrgpr_ros.files import write_figure
from mrgpr_ros.plants.simulation import Run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("demo", type=Path)
    parser.add_argument("png", type=Path)
    args = parser.parse_args()
    trace = np.loadtxt(args.demo / "closed_loop.csv", delimiter=",", skiprows=1)
    t, setpoints, reference, y, u = np.hsplit(trace, 5)
    task, ours = Task("joint", seed=0), Run(y, u)
    task.setpoints = setpoints
    roughness = task.roughness(ours)
    theirs = task.run(pid.Pid(task, pid.refine(task, roughness, pid.search(task, roughness))))

    figure = Figure(figsize=(10, 5), dpi=100, constrained_layout=True)
    panels = figure.subplots(3, 2, sharex=True, sharey="row")
    titles = "MR-GPR over ROS 2, from 60 s of data", "PID, tuned on the true plant"
    for (angle, error, torque), run, title in zip(panels.T, (ours, theirs), titles, strict=True):
        angle.plot(t, reference, color="tab:green", linewidth=4, alpha=0.4, label="reference")
        angle.plot(t, run.y, "k", linewidth=1, label="joint")
        angle.set_title(f"{title}: {1e3 * task.error(run):.1f} mrad RMS")
        error.plot(t, 1e3 * (run.y - reference), color="tab:red", linewidth=0.8)
        torque.plot(t, run.u, linewidth=0.5)
        torque.set_xlabel("time (s)")
        print(f"{title}: error {task.error(run):.2g} rad, roughness {task.roughness(run):.1%}")
    for axes, label in zip(panels[:, 0], ("angle (rad)", "error (mrad)", "N m"), strict=True):
        axes.set_ylabel(label)
    panels[0, 0].legend(fontsize=8)
    write_figure(args.png, figure)


if __name__ == "__main__":
    main()
