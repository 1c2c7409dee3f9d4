"""Commands and measurements in separate files, and the options that change how rows pair up."""

import numpy as np
import pytest
from logs.bag_making import answered, said, write_bag

from mrgpr_ros import MrgprError
from mrgpr_ros.logs.loading import load_log


def write(path, header, rows):
    path.write_text("\n".join([header, *rows]) + "\n")
    return path


@pytest.fixture
def arm(tmp_path):
    """A list in each cell, microseconds with no unit, and the joints' names in a third file."""
    for name, lag in (("control", 0), ("state_motor", 1)):
        rows = [f'X,{4.02 + k * 20_000},"[{k - lag}, {lag - k}]"' for k in range(50)]
        write(tmp_path / f"{name}.csv", "type,timestamp,positions", rows)
    write(tmp_path / "joint_list.txt", "Hip", ["Knee"])
    return tmp_path


@pytest.mark.parametrize("files", [[""], ["state_motor.csv", "control.csv"]])
@pytest.mark.parametrize(
    "signals",
    [(), ("positions", "positions"), ("control.csv:positions[Hip,Knee]", "state_motor:positions")],
)
def test_a_folder_or_its_files_are_one_run(arm, files, signals):
    log = load_log([arm / name for name in files], *signals)
    (episode,) = log.episodes
    assert log.command_signals == ("control:positions[Hip]", "control:positions[Knee]")
    assert (episode.dt, (episode.u - episode.y).tolist()) == (0.02, [[1, -1]] * 50)
    assert "assumed us" in said(log)


def test_inspect_shows_each_table_of_a_folder(arm, mrgpr):
    shown = mrgpr("inspect", arm).out
    assert "state_motor.csv: 50 rows" in shown
    assert "positions[Knee]  -49 to 0" in shown


CLOCKS = {
    "t": lambda t: f"{t + 100:.3f}",
    "%time": lambda t: 1_700_000_000 * 10**9 + round(t * 1e9),
    "sec,nanosec": lambda t: "{},{}".format(*divmod(round(t * 1e9) + 10**10, 10**9)),
    "date": lambda t: str(np.datetime64("2024-01-31T23:59:59.700") + round(t * 1000)),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_files_of_different_rates_and_starts_are_joined_by_time(tmp_path, clock):
    at = CLOCKS[clock]
    u = write(
        tmp_path / "a.csv",
        f"{clock},pwm",
        [f"{at(k / 100 + 0.002)},{k}" for k in range(50, 200, 5)],
    )
    y = write(tmp_path / "b.csv", f"{clock},rpm", [f"{at(k / 100)},{k}" for k in range(200)])
    (episode,) = load_log([u, y], "pwm", "rpm").episodes
    assert episode.dt == 0.05
    assert episode.u[:, 0].tolist() == episode.y[:, 0].tolist() == list(range(50, 200, 5))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"b": ("y", ["1", "2"])}, "b.csv has no usable time"),
        ({"b": ("t,y", [f"{k % 5 / 10},{k}" for k in range(10)])}, "time in b.csv starts again"),
        ({"b": ("t,y", ["50,1", "50.1,2"])}, "never overlap"),
        ({"b": ("t,z", ["0,1", "0.1,2"])}, "no column 'y'. In a.csv: 1 't', 2 'u'. In b.csv"),
        (dict.fromkeys("bc", ("t,y", ["0,1", "0.1,2"])), "'y' is in b.csv, c.csv"),
        ({"b": ("t,y", ["0,1", "0.1,2"]), "c": ("t,z", ["0,1"])}, "c.csv holds none"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(tmp_path, files, message):
    files = {"a": ("t,u", [f"{k / 10},{k}" for k in range(9)]), **files}
    with pytest.raises(MrgprError, match=message):
        load_log([write(tmp_path / f"{n}.csv", *content) for n, content in files.items()], "u", "y")


@pytest.fixture
def counting(tmp_path):
    rows = [f"{k // 20},{k % 20 / 10},{k},{k}" for k in range(40)]
    return write(tmp_path / "log.csv", "run,time,u,y", rows)


@pytest.mark.parametrize(("shift", "dt", "length"), [(1, None, 19), (-2, None, 18), (1, 0.5, 4)])
def test_shift_counts_rows_and_stays_within_an_episode(counting, shift, dt, length):
    episodes = load_log(counting, dt=dt, shift=shift).episodes
    assert [(each.u - each.y).ravel().tolist() for each in episodes] == [[shift] * length] * 2


def test_shift_on_the_command_line(tmp_path, counting, mrgpr):
    bag = write_bag(tmp_path / "bag", answered(5))
    assert "\n0,0.0,2.0,0.0\n" in mrgpr("export", bag, "-u", "/u", "-y", "/y", "--shift", 2).out
    assert "leaves none of 20" in mrgpr("export", counting, "--shift", 20, code=2).err


def test_dt_settles_small_steps_as_milliseconds(tmp_path):
    path = write(tmp_path / "log.csv", "time,u,y", [f"{5000 + 2 * k},{k},{k}" for k in range(200)])
    assert load_log(path, dt=0.1).episodes[0].y[:, 0].tolist() == [0, 50, 100, 150]
    with pytest.raises(MrgprError, match="names no unit"):
        load_log(path, dt=2e-5)


def test_a_dt_that_multiplies_the_samples_is_refused(counting):
    with pytest.raises(MrgprError, match=r"would make 3,800,00\d samples out of 40"):
        load_log(counting, dt=1e-6)
