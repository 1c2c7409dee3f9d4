"""Turns a bag's payloads into messages, with `rosbags` and whatever defines their type."""

import os
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.bags.storage import ZSTD_MAGIC, Channel, decompress

_IDL_SEPARATOR = re.compile(r"^=+\nIDL: .*\n", re.MULTILINE)
_standard_store = lru_cache(get_typestore)


def _controller_state(points: str, multi_dof: str = "") -> str:
    fields = ["std_msgs/Header header", "string[] joint_names"]
    fields += [f"trajectory_msgs/JointTrajectoryPoint {name}" for name in points.split()]
    fields += ["string[] multi_dof_joint_names"] * bool(multi_dof)
    fields += [
        f"trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_{n}" for n in multi_dof.split()
    ]
    return "\n".join(fields)


_OLD, _NEW = "desired actual error", "reference feedback error output"
# Types that `rosbags` lacks, in each layout that they have had. Only the right one decodes.
_LAYOUTS = {
    "control_msgs/msg/JointTrajectoryControllerState": [
        _controller_state(f"{_NEW} desired actual", f"{_NEW} desired actual"),  # Humble
        _controller_state(_OLD, _OLD),  # Humble until 2023
        _controller_state(_OLD),  # Foxy and Galactic
        _controller_state(_NEW, _NEW),  # Iron and Jazzy
    ]
}


@lru_cache(maxsize=256)
def decoder_for(channel: Channel) -> Callable[[bytes], Any]:
    """A function from payload to message, or to None if the payload is garbled."""
    if channel.encoding not in ("cdr", "ros1"):
        raise MrgprError(
            f"{channel.topic} is encoded as '{channel.encoding}', and only ROS messages can be "
            "read. Export the topic as CSV."
        )
    package, _, name = channel.type.partition("/")
    kind = channel.type if "/" in name else f"{package}/msg/{name}"
    cdr = channel.encoding == "cdr"
    layouts = _LAYOUTS.get(kind, []) if cdr and not channel.definition.strip() else []
    stores = [_typestore(kind, "ros2msg", layout) for layout in layouts]
    try:
        stores.insert(0, _typestore(kind, channel.syntax, channel.definition))
    except (TypesysError, SyntaxError) as error:
        raise MrgprError(
            f"The definition of {kind}, on {channel.topic}, cannot be parsed: "
            f"{str(error).splitlines()[0]} Export the topic as CSV."
        ) from error
    except MrgprError:
        if not stores:
            raise

    def decode(payload: bytes) -> Any:
        try:
            if not cdr:
                return stores[0].deserialize_ros1(payload, kind)
            if payload.startswith(ZSTD_MAGIC):  # recorded with --compression-mode message
                payload = decompress("zstd", payload)
            for index, store in enumerate(stores):
                try:
                    message = store.deserialize_cdr(payload, kind)
                except SerdeError:
                    continue
                stores.insert(0, stores.pop(index))
                return message
            # Some converted bags carry a wrong definition of a standard type.
            return _typestore(kind, "", "").deserialize_cdr(payload, kind)
        except Exception:  # generated code, which fails in many ways on bytes that do not fit
            return None

    return decode


def header_stamp(message: Any) -> int | None:
    """The message's stamp in nanoseconds, or None if its type has none."""
    stamp = getattr(getattr(message, "header", message), "stamp", None)
    try:
        return int(stamp.sec) * 10**9 + int(stamp.nanosec)  # type: ignore[union-attr]
    except AttributeError:
        return None


@lru_cache(maxsize=256)
def _typestore(kind: str, syntax: str, definition: str) -> Typestore:
    """One store for each type, so that a broken definition affects no other topic."""
    types: dict[str, Any] = {}
    if definition.strip() and syntax == "ros2idl":
        for part in filter(str.strip, _IDL_SEPARATOR.split(definition)):
            types.update(get_types_from_idl(re.sub(r"(?m)^\s*#include.*$", "", part)))
    elif definition.strip() and syntax in ("ros2msg", "ros1msg"):
        types.update(get_types_from_msg(definition, kind))
    needed, seen = [kind], {kind}
    while needed:
        name = needed.pop()
        if name not in types:
            types[name] = _look_up(name)
        for _, (node, detail) in types[name][1]:
            if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                node, detail = detail[0]
            if node == Nodetype.NAME and detail not in seen:
                seen.add(detail)
                needed.append(detail)
    store = get_typestore(Stores.EMPTY)
    store.register({name: types[name] for name in seen})
    return store


def _look_up(name: str) -> Any:
    """A type that the bag does not define, as none did up to Humble."""
    if name in (standard := _standard_store(Stores.ROS2_HUMBLE).fielddefs):
        return standard[name]
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        path = Path(prefix, "share", f"{name}.msg")
        if path.is_file():
            return get_types_from_msg(path.read_text(errors="replace"), name)[name]
    if name in (standard := _standard_store(Stores.LATEST).fielddefs):
        return standard[name]
    raise MrgprError(
        f"The bag does not define {name}. Source the workspace that does, or point "
        f"AMENT_PREFIX_PATH at a folder with share/{name}.msg."
    )
