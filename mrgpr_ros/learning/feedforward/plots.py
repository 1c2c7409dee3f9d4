"""The evidence for a feedforward model, on the report's page."""

import numpy as np
from matplotlib.axes import Axes

from mrgpr_ros.learning.feedforward.verdict import Evidence
from mrgpr_ros.model.base import Model
from mrgpr_ros.model.feedforward import FeedforwardModel
from mrgpr_ros.model.names import label


def draw(bars: Axes, before: Axes, after: Axes, model: Model, evidence: Evidence) -> None:
    """Each joint's error on held-out data: as RMS bars, and over time on one scale."""
    what = "Following error" if model.servo else "Command less its mean"
    joints = np.arange(model.channels) + 1
    for shift, errors, words, colour in (
        (-0.27, evidence.error, "as recorded", "0.6"),
        (0.0, evidence.linear_left, "left with no kernel", "C1"),
        (0.27, evidence.left, "left by the model", "C0"),
    ):
        bars.bar(
            joints + shift, np.sqrt(np.mean(errors**2, axis=0)), 0.27, label=words, color=colour
        )
    if isinstance(model, FeedforwardModel) and model.share_left is not None:
        expected = model.share_left * model.error_before
        bars.plot(joints + 0.27, expected, "k_", label="expected on other moves")
    signals = model.measurement_signals if len(joints) < 8 else ()  # more would not fit
    # The names are the user's text: a dollar sign must not start a formula.
    names = [label(signals, i)[-16:].replace("$", r"\$") for i in joints - 1]
    bars.set(title=f"{what}, RMS on held-out data", xlabel="joint", xticks=joints)
    bars.set_xticklabels(names, size=7)
    bars.margins(y=0.25)
    bars.legend(fontsize=6.5, ncol=4, loc="upper center")

    t = model.dt * np.cumsum(
        np.minimum(np.diff(evidence.at, prepend=0), np.diff(evidence.at).min())
    )
    lines = before.plot(t, evidence.error, linewidth=0.7)
    before.set(title=f"{what} in the held-out data")
    before.legend(lines, names, fontsize=6, ncol=min(len(names), 16))
    after.plot(t, evidence.left, linewidth=0.7)
    after.set(
        title="What the model leaves of it: a prediction from the log, not a run",
        xlabel="time (s), held-out parts end to end",
        ylim=before.get_ylim(),
    )
