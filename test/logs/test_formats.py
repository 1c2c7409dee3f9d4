"""Every format gives the samples of a plain table, and one that is not read is named."""

import gzip
import io
import json
import pickle
import sys
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from logs.bag_making import cut, said
from scipy.io import savemat

from mrgpr_ros import MrgprError
from mrgpr_ros.logs.loading import load_log

T = np.arange(40) * 0.05
U = np.repeat([216.0, 162, -30, 95], 10)
Y = (100 * np.sin(T) + 1).round(3)
START = datetime(2024, 2, 1, 23, 59, 59)


def assert_samples(log, dt=0.05):
    (episode,) = log.episodes
    assert (episode.u[:, 0].tolist(), episode.y[:, 0].tolist()) == (U.tolist(), Y.tolist())
    assert episode.dt == dt


def lines(row, header=""):
    rows = [
        row.format(
            u=u, y=y, t=t, ms=round(t * 1e3), ns=round(t * 1e3) * 10**6, sec=int(t + 1e-9),
            part=round(t * 1e3) % 1000 * 10**6,
            clock=(START + timedelta(seconds=t)).strftime("%H:%M:%S.%f")[:-3],
        )
        for t, u, y in zip(T.round(2), U.astype(int), Y, strict=True)
    ]  # fmt: skip
    return "\n".join([header] * bool(header) + rows) + "\n"


ROSTOPIC = "%time,field.header.seq,field.header.frame_id,field.name0,field.name1," + ",".join(
    f"field.{name}{k}" for name in ("position", "effort") for k in range(2)
)
ECHO = "170000000{sec},{part},base,hip,knee,0.5,{y},0.0,0.0,1.5,{u}"
TEXTS = {
    "plotter": (lines("pwm:{u},rpm:{y}"), "pwm", "rpm", 0.05),
    "plotter, opened mid-line": ("m:3\nready\n" + lines("pwm:{u} rpm:{y}"), "pwm", "rpm", 0.05),
    "labels and units": (
        lines("t = {ms} ms\tduty: {u} %\tmotor speed: {y} rpm"),
        "duty",
        "motor speed",
        0.05,
    ),
    "a line for each label": (lines(">time_ms:{ms}\n>pwm:{u}\n>rpm:{y}"), "pwm", "rpm", None),
    "monitor": (lines("{clock} -> {u},{y}", "23:59:58.000 -> pwm,rpm"), "pwm", "rpm", None),
    "monitor with no header": (
        lines("{clock} -> {u} {y}", "23:59:58.000 -> Hello"),
        "2",
        "3",
        None,
    ),
    "monitor and plotter": (lines("{clock} -> pwm:{u},rpm:{y}"), "pwm", "rpm", None),
    "the sketch's own clock": (
        lines("12:00:00.000 -> {ms}\t{u}\t{y}", "12:00:00.000 -> millis\tu\ty"),
        "u",
        "y",
        None,
    ),
    "ros2 topic echo": (lines(ECHO), "11", "7", None),
    "ros2 topic echo, by joint": (lines(ECHO), "effort[knee]", "position[knee]", None),
    "ros2 topic echo, simulated time": (lines("{sec},{part},,{u},{y}"), "4", "5", None),
    "rostopic echo": (
        lines("17{ns:017},1,,hip,knee,0.5,{y},1.5,{u}", ROSTOPIC),
        "effort[knee]",
        "field.position1",
        None,
    ),
    "sec and nanosec": (lines("170000000{sec},{part},{u},{y}", "sec,nanosec,u,y"), "u", "y", None),
    "sorted names": (lines("{part},{sec},{u},{y}", "stamp.nanosec,stamp.sec,u,y"), "u", "y", None),
    "seconds, and the same in ms": (lines("{t},{ms},{u},{y}", "sec,ms,u,y"), "u", "y", None),
    "quoted lists": (lines('{t},"[{u}, 1]","[{y}, 2.5]"', "t,u,y"), (), (), None),
    "bare lists": (lines("{t},[{u},1],[2,{y}]", "t,u,y"), "u[0]", "y[1]", None),
    "numpy's lists": (lines("{t};[{u}  1.];[{y} nan]", "t;u;y"), "u[0]", "y[0]", None),
    "rclpy's lists": (
        lines(
            """{t},"['a', 'b']","array('d', [1.0, {u}])","(0.5, {y})",[]""",
            "t,name,effort,position,v",
        ),
        "effort[b]",
        "position",
        None,
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_as_tools_print_it(tmp_path, name):
    content, u, y, dt = TEXTS[name]
    (tmp_path / "log").write_text(content)
    assert_samples(load_log(tmp_path / "log", u, y, dt))


def test_a_monitors_commas_are_not_decimal(tmp_path, mrgpr):
    (tmp_path / "log").write_text(lines("{clock} -> {u},{ms}"))
    content = json.loads(mrgpr("inspect", tmp_path / "log", "--json").out)
    assert [(each["role"], each["max"]) for each in content["columns"]] == [
        ("time", None), (None, 216), (None, 1950),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("content", "u", "y", "message"),
    [
        (lines(ECHO).replace("hip,knee", "knee,hip", 3), "11", "7", "Line 4.*mixes joints"),
        (
            lines('{t},{u},"[{y}, 2]"', "t,u,y").replace("1.0, 2]", "1, 2, 3]"),
            "u",
            "y[0]",
            "entries",
        ),
        (lines('{t},{u},"[{y}, 2]"', "t,u,y"), "u", "y[2]", r"Available: y\[0\], y\[1\]"),
        (
            lines("pwm:{u},rpm:{y}").replace("pwm:95", "pwm:off"),
            "pwm",
            "rpm",
            "Line 31, pwm: 'off'",
        ),
    ],
)
def test_text_that_cannot_be_trusted_is_refused(tmp_path, content, u, y, message):
    (tmp_path / "log").write_text(content)
    with pytest.raises(MrgprError, match=message):
        load_log(tmp_path / "log", u, y)


def npz(**arrays):
    return lambda file: np.savez(file, **arrays)


def mat(variables, **options):
    return lambda file: savemat(file, variables, **options)


def parquet(**columns):
    def write(file):
        arrow = pytest.importorskip("pyarrow", reason="needs the extra 'parquet'")
        pytest.importorskip("pyarrow.parquet").write_table(arrow.table(columns), file)

    return write


def xlsx(**sheets):
    def write(file):
        book = pytest.importorskip("openpyxl", reason="needs the extra 'excel'").Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(list(row))
        book.save(file)

    return write


DATES = [START + timedelta(seconds=t) for t in T]
ROWS = [("t", "u", "y"), *zip(T, U, Y, strict=True)]
BINARIES = {
    "npz": (npz(t=T, u=U, y=Y), (), ()),
    "npz with a period and more": (npz(u=U, y=Y, dt=0.05, gains=[1, 2], notes={}), (), ()),
    "npz of named joints": (
        npz(t=T, a=np.c_[Y, U], q=np.c_[U, Y], joint_names=["hip", "knee"]),
        "a[knee]",
        "q",
    ),
    "npz with a rate": (npz(u=U, y=Y, Fs=20), (), ()),
    "npz with no names": (lambda file: np.savez(file, T, U, Y), "arr_1", "arr_2"),
    "npz with dates": (npz(time=np.array(DATES, "datetime64[ms]"), u=U, y=Y), (), ()),
    "npy": (lambda file: np.save(file, np.c_[T, U, Y]), "2", "3"),
    "npy with fields": (
        lambda file: np.save(file, np.rec.fromarrays([T, U, Y], names="t,u,y")),
        (),
        (),
    ),
    "mat": (mat({"t": T, "u": U[:, None], "y": Y}, do_compression=True), (), ()),
    "mat of rows": (mat({"data": np.array([T, U, Y])}), "data[1]", "data[2]"),
    "mat of a struct": (
        mat({"out": {"Ts": 0.05, "u": U, "y": {"values": Y}}}),
        "out.u",
        "out.y.values",
    ),
    "parquet": (parquet(time=DATES, u=U, y=Y, image=[b"\xff"] * 40, run=["a"] * 40), (), ()),
    "parquet of lists": (parquet(t=T, u=np.c_[U, T].tolist(), y=np.c_[Y, T].tolist()), (), ()),
    "parquet of structs": (
        parquet(t=T, u=U, odom=[{"twist": {"z": y}, "image": b"\xff"} for y in Y]),
        "u",
        "odom.twist.z",
    ),
    "xlsx": (xlsx(log=[["Rig 3"], [], *ROWS, ["Total", 1, 2]], about=[["by me"]]), (), ()),
    "xlsx with dates": (xlsx(log=[("when", "u", "y"), *zip(DATES, U, Y, strict=True)]), (), ()),
    "xlsx of two runs": (xlsx(first=ROWS[:9], second=ROWS), "second:u", "second:y"),
}


def saved(path, write):
    with path.open("wb") as file:
        write(file)
    return path


@pytest.mark.parametrize("name", BINARIES)
def test_binary_formats_whole_and_cut(tmp_path, mrgpr, name):
    write, u, y = BINARIES[name]
    path = saved(tmp_path / "log", write)
    assert_samples(load_log(path, u, y))
    assert "40 rows" in mrgpr("inspect", path).out
    assert "damaged or cut short" in mrgpr("inspect", cut(path, 0.7), code=2).err


def test_a_matlab_file_that_crashes_scipy_gives_an_error(tmp_path):
    content = bytearray(saved(tmp_path / "log.mat", mat({"u": U})).read_bytes())
    content[176] = 0  # the type of the numbers
    (tmp_path / "log.mat").write_bytes(content)
    with pytest.raises(MrgprError, match="MATLAB file is damaged"):
        load_log(tmp_path / "log.mat")


def test_arrays_of_different_lengths_are_never_paired(tmp_path):
    with pytest.raises(MrgprError, match="cannot be joined"):
        load_log(saved(tmp_path / "log.npz", npz(u=U[::2], y=Y)))
    log = load_log(saved(tmp_path / "log.npz", npz(time_u=T[::10], u=U[::10], time_y=T, y=Y)))
    np.testing.assert_array_equal(log.episodes[0].u[:, 0], U)


def test_data_is_neither_taken_for_a_model_nor_overwritten_by_one(tmp_path, mrgpr):
    path = saved(tmp_path / "log.npz", npz(header="rig 3", t=T, u=U, y=Y))
    assert json.loads(mrgpr("inspect", path, "--json").out)["kind"] == "table"
    assert "part of the data" in mrgpr("train", path, "-o", path, code=2).err
    assert "part of the data" in mrgpr("train", tmp_path, "-o", path, code=2).err


@pytest.mark.parametrize(
    ("module", "write"), [("pyarrow", parquet(u=U)), ("openpyxl", xlsx(a=ROWS))]
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, module, write):
    path = saved(tmp_path / "log", write)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MrgprError, match=f"pip install {module}"):
        load_log(path)


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, "1,2")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps({"u": U.tolist()}).encode(), "JSON.*read_json"),
        (json.dumps([{"u": 1}] * 9000).encode(), "JSON"),
        (json.dumps([[1, 2]] * 5, indent=1).encode("utf-16"), "JSON"),
        (b'{"u": 1, "y": 2}\n' * 5, "JSON.*lines=True"),
        (b"data: 0.5\n---\n" * 5, "ros2 topic echo.*--csv"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5.*h5py"),
        (pickle.dumps(U), "pickle.*savez"),
        (gzip.compress(b"1,2"), "gzip.*Unpack"),
        (zipped("log.csv"), "zip archive.*Unpack"),
        (zipped("mimetype"), "OpenDocument.*xlsx"),
        (b"1," * 2_000_000 + b"\n", "columns are over the limit"),
        (b"1 " * 2_000_000 + b"\n", "columns are over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named_with_a_way_out(tmp_path, content, message):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(MrgprError, match=message):
        load_log(tmp_path / "log", "1", "2")


def lerobot(folder, version, action, state):
    """Three episodes at 30 Hz. Each joint's state is its action less 1."""

    def values(names, frames):
        return (frames[:, None] + np.array([100 * ord(name) for name in names])).astype("f4")

    (folder / "meta").mkdir()
    features = {
        "action": {"names": list(action)},
        "observation.state": {"names": {"motors": list(state)}},
    }
    info = {"codebase_version": version, "fps": 30, "total_frames": 60, "features": features}
    (folder / "meta/info.json").write_text(json.dumps(info))
    (folder / "data/chunk-000").mkdir(parents=True)
    for number, episodes in enumerate([[0], [1], [2]] if version == "v2.1" else [[0, 1], [2]]):
        frames = np.tile(np.arange(20), len(episodes))
        name = f"episode_{number:06}" if version == "v2.1" else f"file-{number:03}"
        columns = {
            "action": list(values(action, frames)),
            "observation.state": list(values(state, frames - 1)),
            "observation.image": [{"bytes": b"\xff", "path": "a.png"}] * len(frames),
            "timestamp": (frames / 30).astype("f4"),
            "frame_index": frames,
            "episode_index": np.repeat(episodes, 20),
        }
        saved(folder / f"data/chunk-000/{name}.parquet", parquet(**columns))
    return folder


@pytest.mark.parametrize("version", ["v2.1", "v3.0"])
@pytest.mark.parametrize(
    ("action", "state"), [("ab", "ab"), ("ab", "ba"), ("ab", "xbya"), ("azb", "ab")]
)
def test_lerobot_pairs_actions_and_states_by_name(tmp_path, version, action, state):
    log = load_log(lerobot(tmp_path, version, action, state))
    assert log.measurement_signals == ("observation.state[a]", "observation.state[b]")
    assert [(len(each), each.dt) for each in log.episodes] == [(20, 1 / 30)] * 3
    assert all((each.u - each.y == 1).all() for each in log.episodes)
    assert ("left out" in said(log)) == (len(action) != len(state))


def test_an_incomplete_lerobot_dataset_says_so(tmp_path):
    folder = lerobot(tmp_path, "v2.1", "ab", "xyz")
    with pytest.raises(MrgprError, match=r"Cannot pair the commands \(action\[a\]"):
        load_log(folder)
    (folder / "data/chunk-000/episode_000001.parquet").unlink()
    assert "read 40 frames, but" in said(load_log(folder, "action", "observation.state[0..1]"))
    (folder / "data/chunk-000/episode_000001.parquet").write_text("version https://git-lfs.github")
    with pytest.raises(MrgprError, match="git lfs pull"):
        load_log(folder / "meta/info.json")
    (folder / "meta/info.json").write_text("{}")
    with pytest.raises(MrgprError, match="fps and features"):
        load_log(folder)


def test_joints_with_other_names_are_not_left_out_for_the_few_that_pair(tmp_path):
    folder = lerobot(tmp_path, "v3.0", "abg", "wxyg")
    with pytest.raises(MrgprError, match=r"they share g\..*-u 'action\[a,b,\.\.\.\]' -y 'obs"):
        load_log(folder)
    log = load_log(folder, "action", "observation.state[w,y,g]")
    assert log.measurement_signals == tuple(f"observation.state[{joint}]" for joint in "wyg")
    assert load_log(folder, "action", "observation.state[g]").command_signals == ("action[g]",)


@pytest.mark.parametrize("name", ["a", "z"])
@pytest.mark.parametrize(
    "stray",
    [
        {"t": np.arange(99.0), "j1": np.arange(99)},
        {"action": [[1.0, 2.0, 3.0]] * 99, "observation.state": [[1.0, 2.0]] * 99},
    ],
)
def test_a_file_that_does_not_belong_to_the_dataset_is_named(tmp_path, mrgpr, name, stray):
    folder = lerobot(tmp_path, "v3.0", "ab", "ab")
    saved(folder / f"data/chunk-000/{name}.parquet", parquet(**stray))
    for command in ("inspect", "export"):
        assert f"chunk-000/{name}.parquet does not belong" in mrgpr(command, folder, code=2).err


def test_a_copied_episode_is_noticed(tmp_path):
    data = lerobot(tmp_path, "v2.1", "ab", "ab") / "data/chunk-000"
    (data / "copy.parquet").write_bytes((data / "episode_000001.parquet").read_bytes())
    assert "read 80 frames, but" in said(load_log(tmp_path))


def test_a_parquet_file_with_no_signal_is_described(tmp_path, mrgpr):
    path = saved(tmp_path / "images.parquet", parquet(image=[b"a", b"b"]))
    assert "0 columns" in mrgpr("inspect", path).out


@pytest.mark.parametrize(("u", "y"), [("actions", "state"), ("action", "qpos"), ("q_cmd", "q")])
def test_arrays_are_recognised_by_what_their_names_say(tmp_path, u, y):
    k = np.arange(20.0)[:, None] + [0, 100]
    columns = {"time": k[:, 0] / 30, "velocity": list(2 * k), y: list(k), u: list(k + 1)}
    log = load_log(saved(tmp_path / "log.parquet", parquet(**columns)))
    assert log.signals[:2] == ((f"{u}[0]", f"{u}[1]"), (f"{y}[0]", f"{y}[1]"))
