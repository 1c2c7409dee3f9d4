"""A table as people save it gives the samples of a clean one, or a message that names the cause."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest
from logs.bag_making import said

from mrgpr_ros import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.loading import load_log

U = [0.5, -1.25, 2.0, 0.125, -0.75, 1.5, 0.25, -2.0]
Y = [1000.5, 1100.25, 1234.0, 1300.75, 1250.5, 1111.0, 1200.5, 1150.25]


def text(header="time,u,y", row="{t},{u},{y}", time=lambda k: k / 4):
    rows = [row.format(k=k, t=time(k), u=u, y=y) for k, (u, y) in enumerate(zip(U, Y, strict=True))]
    return "\n".join([header] * bool(header) + rows) + "\n"


def dated(pattern, start=datetime(2024, 2, 1, 23, 59, 59)):
    return text(time=lambda k: (start + timedelta(seconds=k / 4)).strftime(pattern))


def with_line(content, number, line):
    lines = content.split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


@pytest.fixture
def load(tmp_path):
    def load(content, u="u", y="y", **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_log(path, u, y, **options)

    return load


CLEAN = text()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": text("time,u [µA],y (°C)").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 500,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs that pad": text("time\tu\t\ty", "{t}\t\t{u}\t\t\t{y}"),
    "spaces": text("  time (s)   u   y", "{t:8} {u:8} {y:12e}"),
    "semicolons and decimal commas": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "quoted decimal commas": text(row='"{t}";"{u}";"{y}"').replace(".", ",").replace(";", ","),
    "grouped thousands": text(row='{t},{u},"{y:,}"'),
    "German thousands": text("time;u;y", "{t};{u};{y:_}").replace(".", ",").replace("_", "."),
    "Unicode minus": CLEAN.replace("-", "\u2212"),
    "Excel's sep line": "sep=;\n" + SEMICOLONS,
    "title and settings": "Rig 3, Monday,,\ngain,5\nlimits,-2,2\n\n" + CLEAN,
    "settings in JSON": '{"gain": 5}\n' + CLEAN,
    "comments": "# run 7, 50 Hz\n" + with_line(with_line(CLEAN, 5, "# 1,2,3"), 2, "# a, b, c"),
    "header in a comment": text("# time u y", "{t} {u} {y}"),
    "rostopic": text("%time,u,y", time=lambda k: 1_700_000_000 * 10**9 + k * 250_000_000),
    "row of units": text("time,u,y\nms,V,mm", time=lambda k: 250 * k),
    "repeated header": with_line(CLEAN, 5, "time,u,y"),
    "empty rows": with_line(with_line(CLEAN, 5, ",,"), 2, "") + "\n\n",
    "totals": CLEAN + "Total,0.375,9347.75\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas in rows only": text(row="{t},{u},{y},"),
    "letter case and padding": text(" TIME , U , Y ", " {t} , {u} , {y} "),
    "index and text columns": text(",note,time,u,y", '{k},"a, ""b""\nc",{t},{u},{y}'),
    "time under another name": text("Zeit,u,y"),
    "T, a temperature": text("T,t,u,y", "{y},{t},{u},{y}"),
    "R's row names": text('"time" "u" "y"', '"{k}" {t} {u} {y}'),
    "an index and a period": text("k,u,y,Ts", "{k},{u},{y},0.25"),
    "ms": text("time_ms,u,y", time=lambda k: 250 * k),
    "ns": text("Time [ns],u,y", time=lambda k: 250_000_000 * k),
    "minutes": text("t (min),u,y", time=lambda k: k / 240),
    "seconds since 1970": text(time=lambda k: 1.7e9 + k / 4),
    "ms since 1970": text(time=lambda k: 1_700_000_000_000 + 250 * k),
    "sec and nanosec": text(
        "stamp.sec,stamp.nanosec,u,y", time=lambda k: f"{k // 4},{k % 4 * 250_000_000}"
    ),
    "ISO dates": dated("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "times over midnight": dated("%H:%M:%S.%f"),
    "date and time apart": dated("%Y-%m-%d,%H:%M:%S.%f").replace("time", "date,time"),
    "period in a column": text("u,y,Ts", "{u},{y},0.25"),
    "newest first": "time,u,y\n" + "\n".join(CLEAN.splitlines()[:0:-1]),
    "a row twice": with_line(CLEAN, 3, CLEAN.splitlines()[2]),
    "last row cut": CLEAN + "2.0,0.",
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_samples_as_from_a_clean_file(load, name):
    (episode,) = load(SAME[name]).episodes
    assert (episode.u[:, 0].tolist(), episode.y[:, 0].tolist(), episode.dt) == (U, Y, 0.25)


REFUSED = {
    "Line 4, u: 'oops' is not a number": CLEAN.replace("2.0,1234", "oops,1234"),
    "Line 2, time: 'about 0.0'": CLEAN.replace("0.0,", "about 0.0,"),
    "Line 2 has 6 cells.*decimal commas": CLEAN.replace(".", ","),
    "Line 4 has 2 of 3 cells": CLEAN.replace("2.0,1234", "1234").replace(",", " "),
    "Line 2, u: the mark in '1,500' may be": "u\ty\n1,500\t2\n2,250\t3\n",
    "Line 3 opens a quote": with_line(CLEAN, 3, '0.1,"1,2'),
    "goes up by 250 a row.*--time 1:UNIT": text(time=lambda k: 250 * k),
    "too coarse.*--dt": dated("%Y-%m-%d %H:%M:%S"),
    "hours:minutes or minutes:seconds": text(time=lambda k: f"12:0{k}"),
    "no column 'u'. Available: 1 'time', 2 'volts', 3 'y'": text("time,volts,y"),
    "'u' fits columns 1 and 2": text("u,u,y"),
    "u holds no numbers": text(row="{t},,{y}"),
    "no rows of numbers": "time,u,y\n",
    "no two samples": "time,u,y\n0,1,2\n",
    "Line 10 starts a table with other columns": CLEAN + text("time,y,u"),
    "not in order of time": text(time=lambda k: k * 3 % 7 * (-1) ** k / 4),
    "rows are mixed": text("episode,u,y", time=lambda k: k % 2),
    "'0.0s' is not a number": text(row="{t}s,{u},{y}"),
    "gzip": gzip.compress(CLEAN.encode()),
    "binary file": bytes(range(256)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_ambiguous_or_broken_file_names_the_cause(load, message):
    with pytest.raises(MrgprError, match=message):
        load(REFUSED[message])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (text(time=lambda k: 250 * k), {"time_column": "time:ms"}),
        (text(time=lambda k: 250 * k), {"dt": 0.25}),
        (text(time=lambda k: k), {"dt": 0.25}),
        (text("u,y,when", "{u},{y},{t}"), {"time_column": "3"}),
        (dated("%Y-%m-%d %H:%M:%S"), {"dt": 0.25}),
    ],
)
def test_options_settle_the_time(load, content, options):
    (episode,) = load(content, **options).episodes
    assert (episode.u[:, 0].tolist(), episode.dt) == (U, 0.25)


def test_with_no_header_and_no_time_the_period_is_assumed(load):
    log = load(text("", "  {u:e}\t  {y:e}\t"), "1", "2")
    assert (log.episodes[0].y[:, 0].tolist(), log.episodes[0].dt) == (Y, 1)
    assert "assumed a period of 1 s" in said(log)
    assert len(load(text("0,1", "{u},{y}"), "1", "2").episodes[0]) == len(U)
    assert load(text(""), "2", "3").episodes[0].dt == 0.25


@pytest.mark.parametrize("cell", ["", "nan", "-inf", "N/A", "#DIV/0!"])
def test_a_row_with_a_missing_value_is_never_bridged(load, cell):
    log = load(CLEAN.replace("1300.75", cell))
    assert [episode.y[:, 0].tolist() for episode in log.episodes] == [Y[:3], Y[4:]]
    assert "y: dropped 1 missing or non-finite value(s) at 0.75 s" in said(log)


@pytest.mark.parametrize(
    "content",
    [
        text("Episode,u,y", time=lambda k: "ab"[k // 5]),
        text("run,u,y", time=lambda k: {0: 1, 5: 2}.get(k, "")),
        text(time=lambda k: k % 5 / 4),
        text(time=lambda k: k / 4 + 60 * (k > 4)),
        text(time=lambda k: k / 4 + 1.7e9 * (k > 4)),
        with_line(text("u,y", "{u},{y}"), 7, "u,y"),
    ],
)
def test_episodes_are_kept_apart(load, content):
    assert [each.u[:, 0].tolist() for each in load(content).episodes] == [U[:5], U[5:]]


def test_a_coarse_clock_does_not_disturb_evenly_spaced_rows(load):
    rows = [f"{np.ceil(k * 0.02 * 64) / 64},{k},{k}" for k in range(100)]
    (episode,) = load("\n".join(["t,u,y", *rows])).episodes
    assert (episode.dt, episode.y[:, 0].tolist()) == (0.02, list(range(100)))


def test_plotjugglers_sparse_export_is_aligned(load):
    lines = ["__time,/cmd/data,/imu/x,/joint_states/elbow/position"]
    for k in range(400):
        t = 1.7e9 + k / 100
        lines += [f"{t:.6f},,,{k}", f"{t + 0.001:.6f},,7,"]
        lines += [f"{t + 0.002:.6f},{k},,"] * (k % 5 == 0)
    (episode,) = load("\n".join(lines), "/cmd/data", "/joint_states:position[elbow]").episodes
    assert episode.dt == 0.05
    np.testing.assert_array_equal(np.hstack([episode.u, episode.y]).T, [range(0, 400, 5)] * 2)


@pytest.mark.parametrize("limit", ["MAX_SAMPLES", "MAX_TABLE_BYTES", "MAX_COLUMNS"])
def test_sizes_over_the_limits_are_refused(load, monkeypatch, limit):
    monkeypatch.setattr(sizes, limit, 2)
    with pytest.raises(MrgprError, match="over the limit of 2"):
        load(CLEAN)
