"""Every form of bag gives the same samples; a damaged one gives what is left, and says so."""

import json
import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
import yaml
import zstandard
from logs.bag_making import (
    TYPES,
    answered,
    cut,
    header,
    number,
    said,
    write_bag,
    write_mcap,
    write_ros1,
)
from mcap.writer import CompressionType
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mrgpr_ros import MrgprError
from mrgpr_ros.logs import sizes
from mrgpr_ros.logs.loading import load_log

STEPS = 2000


def load(path, u="/u", y="/y"):
    return load_log(path, u, y)


def intact_steps(log):
    """The number of samples, once each is seen to pair a command with its own measurement."""
    for episode in log.episodes:
        np.testing.assert_array_equal(episode.u, episode.y)
        np.testing.assert_array_equal(np.diff(episode.u, axis=0), 1)
        assert episode.dt == 0.02
    return sum(map(len, log.episodes))


def only_file(folder):
    (path,) = (path for path in folder.iterdir() if path.name != "metadata.yaml")
    return path


def snapshot(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("compression", [None, "file", "message"])
def test_folder_or_bare_file_in_any_storage_and_compression(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", answered(), storage, compression)
    bag = bag.rename(tmp_path / "odd #name?%20")
    before = snapshot(bag)
    for path in (bag, only_file(bag), bag / "metadata.yaml"):
        log = load(path)
        assert intact_steps(log) == 200
        assert "Warning" not in said(log)
    assert snapshot(bag) == before


@pytest.mark.parametrize("compression", [None, "lz4", "bz2"])
def test_ros1(tmp_path, compression):
    bag = write_ros1(tmp_path / "old.bag", answered(STEPS), compression)
    assert intact_steps(load(bag)) == STEPS
    assert "Warning" not in said(load(bag))
    log = load(cut(bag, 0.6))
    assert intact_steps(log) > 0.55 * STEPS
    assert "cut short" in said(log)


def test_unused_bytes_before_a_ros1_index_are_no_damage(tmp_path):
    bag = write_ros1(tmp_path / "old.bag", answered())
    head, mark, rest = bag.read_bytes().partition(b"index_pos=")
    index = int.from_bytes(rest[:8], "little")
    content = head + mark + (index + 50).to_bytes(8, "little") + rest[8:]
    bag.write_bytes(content[:index] + bytes(50) + content[index:])
    assert intact_steps(load(bag)) == 200
    assert "Warning" not in said(load(bag))


def test_a_ros1_bag_is_read_on_after_damage(tmp_path):
    bag = write_ros1(tmp_path / "old.bag", answered(STEPS))
    content = bag.read_bytes()
    middle = len(content) // 2
    bag.write_bytes(content[:middle] + bytes(500) + content[middle + 500 :])
    assert 0.9 * STEPS < intact_steps(load(bag)) < STEPS
    assert "but the bag declares" in said(load(bag))


def test_bags_as_older_tools_wrote_them(tmp_path, mrgpr):
    """Topics with no slash, no definitions, and metadata of version 2 with another QoS."""
    messages = [(t, topic.lstrip("/"), message) for t, topic, message in answered()]
    bag = write_bag(tmp_path / "bag", messages, "sqlite3")
    with closing(sqlite3.connect(only_file(bag))) as database:
        database.execute("DROP TABLE message_definitions")
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())
    information = metadata["rosbag2_bagfile_information"]
    information["version"] = 2
    del information["files"], information["compression_format"]
    for topic in information["topics_with_message_count"]:
        topic["topic_metadata"]["offered_qos_profiles"] = "- history: 3"
    (bag / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    assert intact_steps(load(bag)) == 200
    content = json.loads(mrgpr("inspect", bag, "--json").out)
    assert (content["messages"], content["notes"]) == (400, [])


def test_a_ros1_bag_defines_its_own_types(tmp_path):
    store, messages = rig_messages("float32 drive\nint16[2] counts")
    bag = write_ros1(tmp_path / "old.bag", messages, "lz4", store)
    assert intact_steps(load(bag, "/rig:drive", "/rig:counts[1]")) == 50


def test_split_files_are_read_in_their_numeric_order(tmp_path):
    messages = answered(240)
    for part in range(12):
        write_mcap(tmp_path / f"run_{part}.mcap", messages[40 * part : 40 * part + 40])
    log = load(tmp_path)
    assert (len(log.episodes), intact_steps(log)) == (1, 240)
    assert "metadata.yaml is missing" in said(log)


def test_several_bags_are_separate_episodes(tmp_path):
    bags = [write_bag(tmp_path / name, answered()) for name in "ab"]
    log = load_log([*bags, bags[0]], "/u", "/y")
    assert [len(episode) for episode in log.episodes] == [200, 200]
    assert "named twice" in said(log)


def test_bags_on_different_periods_need_dt(tmp_path):
    bags = [write_bag(tmp_path / str(dt), answered(dt=dt)) for dt in (0.02, 0.04)]
    with pytest.raises(MrgprError, match="Give --dt"):
        load_log(bags, "/u", "/y")
    assert [len(each) for each in load_log(bags, "/u", "/y", dt=0.04).episodes] == [100, 200]


@pytest.mark.parametrize("metadata", ["", "{unclosed", "rosbag2_bagfile_information: 3", "\xff"])
def test_unreadable_metadata_is_done_without(tmp_path, metadata):
    bag = write_bag(tmp_path / "bag", answered())
    (bag / "metadata.yaml").write_bytes(metadata.encode("latin-1"))
    assert intact_steps(load(bag)) == 200
    assert "metadata.yaml is unreadable" in said(load(bag))


def test_stale_metadata_hides_no_message(tmp_path):
    bag = write_bag(tmp_path / "bag", answered(50))
    write_mcap(bag / "bag_1.mcap", answered()[100:])
    assert intact_steps(load(bag)) == 200


def test_fewer_messages_than_declared_is_never_silent(tmp_path):
    bag = write_bag(tmp_path / "bag", answered())
    write_mcap(only_file(bag), answered(150))
    assert "read 300 messages, but the bag declares 400" in said(load(bag))


@pytest.mark.parametrize(
    "options",
    [
        {"compression": CompressionType.NONE},  # the cut falls inside the only chunk
        {"compression": CompressionType.ZSTD, "chunk_size": 4000},
        {"compression": CompressionType.LZ4, "chunk_size": 4000},
        {"use_chunking": False},
    ],
)
def test_a_cut_mcap_gives_what_is_left(tmp_path, options):
    log = load(cut(write_mcap(tmp_path / "a.mcap", answered(STEPS), **options), 0.6))
    assert intact_steps(log) > 0.55 * STEPS
    assert "cut short" in said(log)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_cut_anywhere_gives_true_samples_or_a_clear_error(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", answered(STEPS), storage)
    file = only_file(bag)
    whole, recovered = file.read_bytes(), []
    for share in (0, 0.0001, 0.002, 0.3, 0.6, 0.9):
        file.write_bytes(whole[: int(share * len(whole))])
        before = snapshot(bag)
        try:
            log = load(bag)
        except MrgprError:
            assert share < 0.3
        else:
            recovered.append(intact_steps(log) / STEPS / share)
            assert "cut short" in said(log)
        assert snapshot(bag) == before
    assert min(recovered[-2:]) > 0.8


@pytest.mark.parametrize("kind", ["mcap", "sqlite3"])
def test_damage_in_the_middle_costs_only_that_part(tmp_path, kind):
    if kind == "mcap":
        file = write_mcap(tmp_path / "a.mcap", answered(STEPS), chunk_size=4000)
    else:
        file = only_file(write_bag(tmp_path / "bag", answered(STEPS), kind))
    content = bytearray(file.read_bytes())
    start = len(content) // 2 // 4096 * 4096
    content[start : start + 8192] = b"\xaa" * 8192
    file.write_bytes(content)
    log = load(file)
    assert 0.8 * STEPS < intact_steps(log) < STEPS
    assert log.episodes[-1].u[-1] == STEPS - 1
    assert "damaged" in said(log)


def test_a_cut_zstd_file_gives_what_is_left(tmp_path):
    plain = write_mcap(tmp_path / "a.mcap", answered(5 * STEPS), use_chunking=False)
    packed = tmp_path / "b.mcap.zstd"
    packed.write_bytes(zstandard.compress(plain.read_bytes()))
    log = load(cut(packed, 0.7))
    assert intact_steps(log) > 2 * STEPS
    assert "cut short" in said(log)


def test_messages_still_in_the_write_ahead_log_are_recovered(tmp_path):
    live = write_bag(tmp_path / "live", answered(), "sqlite3")
    with closing(sqlite3.connect(only_file(live))) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 20").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 20; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.commit()
        crashed = shutil.copytree(live, tmp_path / "crashed")
    before = snapshot(crashed)
    assert intact_steps(load(crashed)) == 200
    assert snapshot(crashed) == before


def test_an_empty_last_file_is_skipped(tmp_path):
    bag = write_bag(tmp_path / "bag", answered())
    (bag / "bag_1.mcap").touch()
    assert intact_steps(load(bag)) == 200
    assert "bag_1.mcap is empty" in said(load(bag))


RIG_MSG = "std_msgs/Header header\nfloat32 drive\nint16[2] counts\n"
RIG_IDL = "module rig { module msg { struct State { float drive; short counts[2]; }; }; };"


def rig_messages(definition):
    store = get_typestore(Stores.ROS2_HUMBLE)
    store.register(get_types_from_msg(definition, "rig/msg/State"))
    state = store.types["rig/msg/State"]
    stamps = [[header(1 + 0.02 * k)] * ("header" in definition) for k in range(50)]
    return store, [
        (0.02 * k, "/rig", state(*stamps[k], k, np.array([0, k], np.int16))) for k in range(50)
    ]


def test_a_custom_type_is_defined_by_the_bag_or_by_the_workspace(tmp_path, monkeypatch):
    signals = "/rig:drive", "/rig:counts[1]"
    store, messages = rig_messages("float32 drive\nint16[2] counts")
    idl = write_mcap(tmp_path / "idl.mcap", messages, store, schema=("ros2idl", RIG_IDL))
    assert intact_steps(load(idl, *signals)) == 50
    store, messages = rig_messages(RIG_MSG)
    bag = write_bag(tmp_path / "bag", messages, "sqlite3", store=store)
    assert intact_steps(load(bag, *signals)) == 50

    with closing(sqlite3.connect(only_file(bag))) as database:
        database.execute("DROP TABLE message_definitions")  # as recorded up to Humble
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(MrgprError, match="does not define rig/msg/State"):
        load(bag, *signals)
    (tmp_path / "share/rig/msg").mkdir(parents=True)
    (tmp_path / "share/rig/msg/State.msg").write_text(RIG_MSG)
    assert intact_steps(load(bag, *signals)) == 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"schema": ("ros2msg", "float64 [ nonsense")}, "cannot be parsed"),
        ({"encoding": "protobuf"}, "encoded as 'protobuf'"),
    ],
)
def test_a_topic_that_cannot_be_decoded_says_why(tmp_path, options, message):
    with pytest.raises(MrgprError, match=message):
        load(write_mcap(tmp_path / "a.mcap", answered(), **options))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_memory_does_not_grow_with_a_camera_topic(tmp_path, storage):
    pixels = np.zeros(2**18, np.uint8)
    image = TYPES["sensor_msgs/msg/Image"](header(0), 512, 512, "mono8", 0, 512, pixels)
    frames = [(0.02 * k, "/camera", image) for k in range(200)]  # 52 MB
    bag = write_bag(tmp_path / "bag", sorted(answered() + frames, key=lambda m: m[0]), storage)
    tracemalloc.start()
    steps = intact_steps(load(bag))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert steps == 200
    assert peak < 10e6


@pytest.mark.parametrize(
    ("u", "y", "message"),
    [
        ("/cmd", "/y", "no topic '/cmd'. Available: /u, /y"),
        ("/u:value", "/y", "Available on /u: data"),
        ((), (), "name the command with -u .* Its topics: /u, /y"),
        ("/u", (), "Name both"),
        ("/u", "/u", "named twice"),
        ("/u", "u:data", "named twice"),
    ],
)
def test_a_wrong_signal_lists_what_exists(tmp_path, u, y, message):
    with pytest.raises(MrgprError, match=message):
        load(write_bag(tmp_path / "bag", answered(10)), u, y)


def test_what_is_not_a_bag_is_named(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "monday").mkdir()
    (tmp_path / "text.mcap").write_text("hello")
    for name, message in (
        ("runs", "holds: monday"),
        ("text.mcap", "not an mcap"),
        ("no", "No such"),
    ):
        with pytest.raises(MrgprError, match=message):
            load(tmp_path / name)


def test_sizes_over_the_limits_are_refused(tmp_path, monkeypatch):
    bag = write_bag(tmp_path / "bag", [*answered(), (9, "/other", number(0))])
    with pytest.raises(MrgprError, match=r"over the limit of 20,000,000. Give a longer --dt"):
        load_log(bag, "/u", "/y", dt=1e-8)
    monkeypatch.setattr(sizes, "MAX_SAMPLES", 100)
    with pytest.raises(MrgprError, match=r"200 messages on /. are over the limit of 100"):
        load(bag)
