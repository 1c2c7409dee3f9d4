"""Control a plant of your own: log commands and measurements, train, and close the loop."""

import numpy as np

from mrgpr_ros import Controller, Episode, SecondOrder, train

DT = 0.05  # seconds


class Fan:
    """From a duty cycle of 0 to 1, to a speed in rpm. Put your own hardware in its place."""

    def __init__(self) -> None:
        self.speed, self.rng = 0.0, np.random.default_rng(0)

    def read(self) -> float:
        return self.speed + self.rng.normal(0, 3)

    def write(self, duty: float) -> None:
        """Apply the command for one period. The drag grows with the square of the speed."""
        self.speed += DT * 3000 * (duty - 0.2 * self.speed / 3000 - 0.8 * (self.speed / 3000) ** 2)


# Log a minute of random steps. Each measurement is taken before the command beside it.
fan, speeds = Fan(), []
duties = np.random.default_rng(1).uniform(0, 1, 120).repeat(10)
for duty in duties:
    speeds.append(fan.read())
    fan.write(duty)

model = train([Episode(u=duties, y=speeds, dt=DT)])
print(f"verdict: {model.assessment.verdict}")


def error(controller: Controller | None) -> float:
    """The RMS error in rpm. The plain driver sends a duty cycle in proportion to the setpoint."""
    fan, errors = Fan(), []
    for setpoint in np.repeat([1500.0, 2200.0, 1800.0, 2400.0, 2000.0], round(5 / DT)):
        speed = fan.read()
        errors.append(setpoint - speed)
        fan.write(controller.step(speed, setpoint) if controller else setpoint / 3000)
    return float(np.sqrt(np.mean(np.square(errors))))


controller = Controller(model, SecondOrder(bandwidth=6.0), u_min=0, u_max=1)
print(f"plain driver: {error(None):.0f} rpm")
print(f"mrgpr_ros:    {error(controller):.0f} rpm")
