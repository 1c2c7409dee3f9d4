"""`mrgpr train` and `mrgpr paper`."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from logs.bag_making import PUBLIC, needs_public_data
from matplotlib.image import imread
from trained import lag_episode, random_steps

from mrgpr_ros import load_model

QUICK = ("--dt", 0.02, "--history", 2, "--horizon", 2)
MANUAL = (Path(__file__).parents[2] / "docs" / "training.md").read_text()
RECORDINGS = re.findall(
    r"^\| `mrgpr train (.*?)` \| `(\w+)` \| ((?:\S+ ){5})", MANUAL, re.MULTILINE
)


def table(path, u, names="u,y"):
    episode = lag_episode(u)
    np.savetxt(path, np.hstack([episode.u, episode.y]), delimiter=",", header=names, comments="")
    return path


def test_a_table_gives_a_model_and_a_report(tmp_path, mrgpr):
    names = r"$\volts$", "speed"  # a formula to matplotlib, but text to the user
    data = table(tmp_path / "log.csv", random_steps(600), ",".join(names))
    out = mrgpr("train", data, "-u", names[0], "-y", names[1], "-o", tmp_path / "m.npz", *QUICK).out
    assert "verdict: good" in out
    model = load_model(tmp_path / "m.npz")
    assert (*model.command_signals, *model.measurement_signals) == names
    assert imread(tmp_path / "m.report.png").std() > 0.05


def test_unusable_data_leaves_the_old_model_and_its_report_unless_forced(tmp_path, mrgpr):
    data, model = table(tmp_path / "log.csv", np.ones(300)), tmp_path / "m.npz"
    for old in (model, tmp_path / "m.report.png"):
        old.write_text("old")
    printed = mrgpr("train", data, "-o", model, "--json", *QUICK, code=3)
    result = json.loads(printed.out)
    assert (result["model"], result["verdict"]) == (None, "unusable")
    assert "constant" in result["findings"][0]["reason"]
    assert Path(result["report"]).is_file()
    assert "--force" in printed.err
    assert model.read_text() == (tmp_path / "m.report.png").read_text() == "old"
    mrgpr("train", data, "-o", model, "--force", *QUICK)
    assert load_model(model).assessment.verdict == "unusable"


def test_the_output_never_replaces_the_data(tmp_path, mrgpr):
    data = table(tmp_path / "log.csv", random_steps(300))
    before = data.read_bytes()
    assert "part of the data" in mrgpr("train", data, "-o", data, code=2).err
    assert "is a folder" in mrgpr("train", data, "-o", tmp_path, code=2).err
    assert data.read_bytes() == before


def test_wrap_names_a_measurement(tmp_path, mrgpr):
    data, model = table(tmp_path / "log.csv", random_steps(300)), tmp_path / "m.npz"
    assert "from 1 to 1" in mrgpr("train", data, "-o", model, "--wrap", 2, code=2).err
    mrgpr("train", data, "-o", model, "--wrap", 1, *QUICK)
    assert load_model(model).wrap == (True,)


def test_the_manual_lists_the_five_public_recordings():
    assert len(RECORDINGS) == 5


@needs_public_data
@pytest.mark.parametrize(("arguments", "verdict", "reason"), RECORDINGS)
def test_public_recordings_get_the_verdicts_in_the_manual(
    arguments, verdict, reason, tmp_path, mrgpr
):
    name, *signals = shlex.split(arguments)
    words = ("train", next(PUBLIC.glob(f"*/{name}")), *signals, "-o", tmp_path / "m.npz")
    out = mrgpr(*words, code=3 if verdict == "unusable" else 0).out
    assert f"verdict: {verdict}" in out
    assert (tmp_path / "m.npz").exists() == (verdict != "unusable")
    assert verdict == "good" or reason in out


def test_paper_draws_five_figures_and_prints_their_numbers(tmp_path, mrgpr):
    out = mrgpr("paper", "--out", tmp_path).out
    few, many = map(float, re.findall(r"RMS (\S+),", out))
    assert many < 1e-4 < few < 1e-2
    assert out.count("all four converge") == 2
    assert [imread(each).std() > 0.05 for each in tmp_path.glob("*.png")] == [True] * 5
