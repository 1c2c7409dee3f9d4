"""The evidence for a feedforward model, on the report's page."""

import numpy as np
from matplotlib.axes import Axes

from mrgpr_ros.learning.feedforward.verdict import Evidence
from mrgpr_ros.model.base import Model


def draw(bars: Axes, before: Axes, after: Axes, model: Model, evidence: Evidence) -> None:
    """Each joint's error on held-out data: as RMS bars, and over time on one scale."""
    what = "Following error" if model.servo else "Command less its mean"
    joints = np.arange(model.channels) + 1
    for shift, errors, label, colour in (
        (-0.27, evidence.error, "as recorded", "0.6"),
        (0.0, evidence.linear_left, "left by a linear fit", "C1"),
        (0.27, evidence.left, "left by the model", "C0"),
    ):
        bars.bar(
            joints + shift, np.sqrt(np.mean(errors**2, axis=0)), 0.27, label=label, color=colour
        )
    bars.set(title=f"{what}, RMS on held-out data", xlabel="joint", xticks=joints)
    bars.margins(y=0.25)
    bars.legend(fontsize=8, ncol=3, loc="upper center")

    t = model.dt * np.cumsum(
        np.minimum(np.diff(evidence.at, prepend=0), np.diff(evidence.at).min())
    )
    lines = before.plot(t, evidence.error, linewidth=0.7)
    before.set(title=f"{what} in the held-out data")
    before.legend(lines, joints, title="joint", fontsize=7, title_fontsize=7, ncol=len(joints))
    after.plot(t, evidence.left, linewidth=0.7)
    after.set(
        title="What the model leaves of it: a prediction from the log, not a run",
        xlabel="time (s), held-out blocks end to end",
        ylim=before.get_ylim(),
    )
