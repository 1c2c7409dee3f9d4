"""Written bags are standard ones: read here by libraries that know nothing of this package."""

import struct

import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.bag_writer import BagWriter, new_folder


def write_numbers(path, values):
    bag = BagWriter(path)
    for topic in ("/a", "/b"):
        bag.add_topic(topic, "rig_msgs/msg/Reading", "float64 volts\n")
    for index, value in enumerate(values):
        bag.write("/a", 1000 + index, b"\x00\x01\x00\x00" + struct.pack("<d", value))
    return bag


def test_a_closed_bag_has_metadata_schemas_and_an_index(tmp_path):
    bag = write_numbers(tmp_path / "bag", [0.1, -2.5, 1e300])
    bag.close()
    with AnyReader([bag.path]) as reader:
        assert {name: topic.msgcount for name, topic in reader.topics.items()} == {"/a": 3, "/b": 0}
        assert reader.start_time == 1000
        read = [(t, reader.deserialize(data, c.msgtype).volts) for c, t, data in reader.messages()]
    assert read == [(1000, 0.1), (1001, -2.5), (1002, 1e300)]
    with (bag.path / "bag_0.mcap").open("rb") as file:
        mcap = make_reader(file, validate_crcs=True)
        assert mcap.get_header().profile == "ros2"
        assert mcap.get_summary().statistics.message_count == 3


def test_an_existing_bag_is_left_alone(tmp_path):
    first = write_numbers(tmp_path / "bag", [1.0])
    first.close()
    before = {path: path.read_bytes() for path in first.path.iterdir()}
    second = write_numbers(tmp_path / "bag", [2.0, 3.0])
    second.close()
    assert second.path == tmp_path / "bag_2"
    assert {path: path.read_bytes() for path in first.path.iterdir()} == before


def test_a_file_of_that_name_is_stepped_over(tmp_path):
    (tmp_path / "bag").write_text("mine")
    (tmp_path / "bag_2").mkdir()
    assert new_folder(tmp_path / "bag") == tmp_path / "bag_3"


def test_a_place_that_cannot_hold_a_folder_is_an_error(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(MrgprError, match="Cannot make the folder"):
        BagWriter(tmp_path / "file" / "bag")
