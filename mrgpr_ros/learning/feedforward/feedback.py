"""What the two designs of feedback share."""

from dataclasses import dataclass

from mrgpr_ros.arrays import Array

LEAST_DELAY = 1.0  # periods, whatever the log suggests: half of it is the hold alone


@dataclass(frozen=True)
class Feedback:
    """`gains` holds `kp`, `ki` and `kd`. The margins are a factor either way, and seconds."""

    gains: Array
    derivative_lag: Array
    gain_margin: float
    delay_margin: float
