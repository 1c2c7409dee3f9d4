"""Writes bags for the tests, with the real `rosbags` and `mcap` writers."""

from pathlib import Path

import numpy as np
import pytest
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from mrgpr_ros.logs import loop

EPOCH = 1_700_000_000
STORE = get_typestore(Stores.ROS2_HUMBLE)
TYPES = STORE.types
PUBLIC = Path(__file__).resolve().parents[3] / "shared" / "data"
needs_public_data = pytest.mark.skipif(not PUBLIC.is_dir(), reason=f"{PUBLIC} is absent")


def stamp(seconds):
    return TYPES["builtin_interfaces/msg/Time"](*divmod(round(seconds * 1e9), 10**9))


def header(seconds):
    return TYPES["std_msgs/msg/Header"](stamp(seconds), "")


def number(value):
    return TYPES["std_msgs/msg/Float64"](float(value))


def numbers(values):
    layout = TYPES["std_msgs/msg/MultiArrayLayout"]([], 0)
    return TYPES["std_msgs/msg/Float64MultiArray"](layout, np.array(values, float))


def joints(seconds, names, positions):
    empty = np.empty(0)
    return TYPES["sensor_msgs/msg/JointState"](
        header(seconds), list(names), np.array(positions, float), empty, empty
    )


def loop_sample(episode, step, u, y, dt=0.02, signals=(["/command:data"], ["/measurement:data"])):
    position = loop.sample_position(episode, step, dt, np.atleast_1d(u), np.atleast_1d(y))
    return joints(EPOCH + step * dt, loop.sample_names(*signals), position)


def answered(steps=200, dt=0.02):
    """(seconds, topic, message): measurement k is k, and so is the command that answers it."""
    return [
        entry
        for k in range(steps)
        for entry in ((k * dt, "/y", number(k)), (k * dt + 0.001, "/u", number(k)))
    ]


def nanoseconds(seconds):
    return EPOCH * 10**9 + round(seconds * 1e9)


def write_bag(path, messages, storage="mcap", compression=None, store=STORE):
    """A rosbag2 folder with the messages in the order given."""
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compression:
        mode = rosbag2.CompressionMode[compression.upper()]
        writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        _write(writer, messages, store, store.serialize_cdr)
    return path


def write_ros1(path, messages, compression=None, store=STORE):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 4000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    with writer:
        _write(writer, messages, store, store.serialize_ros1)
    return path


def _write(writer, messages, store, serialize):
    connections = {}
    for seconds, topic, message in messages:
        kind = message.__msgtype__
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, kind, typestore=store)
        writer.write(connections[topic], nanoseconds(seconds), serialize(message, kind))


def write_mcap(path, messages, store=STORE, schema=None, encoding="cdr", **options):
    """A bare file. `schema` is (syntax, text), in place of the type's own definition."""
    channels = {}
    with path.open("wb") as file:
        writer = McapWriter(file, **options)
        writer.start("ros2")
        for seconds, topic, message in messages:
            kind, time = message.__msgtype__, nanoseconds(seconds)
            if topic not in channels:
                syntax, text = schema or ("ros2msg", store.generate_msgdef(kind, ros_version=2)[0])
                key = writer.register_schema(kind, syntax, text.encode())
                channels[topic] = writer.register_channel(topic, encoding, key)
            writer.add_message(
                channels[topic], time, bytes(store.serialize_cdr(message, kind)), time
            )
        writer.finish()
    return path


def cut(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(len(content) * share)])
    return path


def said(log):
    return "\n".join(log.notes)
