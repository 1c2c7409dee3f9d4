"""Writes a standard rosbag2 folder: one mcap file with its schemas, and metadata.yaml."""

import itertools
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml
from mcap.writer import Writer

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.files import write_atomically

_METADATA_VERSION = 5  # the newest that Humble reads; later releases read it too


def new_folder(wanted: str | os.PathLike[str]) -> Path:
    """Make and return `wanted` or, if that name is taken, `wanted_2`, `wanted_3` and so on."""
    first = Path(wanted).expanduser().resolve()
    numbered = (Path(f"{first}_{number}") for number in itertools.count(2))
    folder = first
    try:
        first.parent.mkdir(parents=True, exist_ok=True)
        while True:
            with suppress(FileExistsError):
                folder.mkdir()
                return folder
            folder = next(numbered)
    except OSError as error:
        raise MrgprError(
            f"Cannot make the folder {folder}: {error.strerror}. Name one in a writable place."
        ) from error


def _offered_qos(reliable: bool, latched: bool) -> str:
    """One profile, with the policies as numbers, as this version of the metadata has them."""
    forever = {"sec": 9223372036, "nsec": 854775807}  # copied, or YAML would write references
    profile = {
        "history": 1,  # keep last
        "depth": 10,
        "reliability": 1 if reliable else 2,
        "durability": 1 if latched else 2,
        "deadline": dict(forever),
        "lifespan": dict(forever),
        "liveliness": 1,  # automatic
        "liveliness_lease_duration": dict(forever),
        "avoid_ros_namespace_conventions": False,
    }
    return yaml.safe_dump([profile], sort_keys=False)


class BagWriter:
    """A bag in a new folder, `path`. What was written before a `flush` survives a crash.

    A write that fails raises MrgprError and ends the recording. The file then stays as a crash
    would leave it, with no index and no metadata, and `mrgpr` reads it up to the cut.
    """

    def __init__(self, wanted: str | os.PathLike[str]) -> None:
        self.path = new_folder(wanted)
        self.counts: Counter[str] = Counter()
        self._name = f"{self.path.name}_0.mcap"
        self._topics: dict[str, dict[str, str]] = {}  # as the metadata lists them
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._span: tuple[int, int] | None = None
        try:
            self._file = (self.path / self._name).open("xb")
        except OSError as error:
            raise MrgprError(f"Cannot start a bag in {self.path}: {error.strerror}.") from error
        self._mcap = Writer(self._file)
        self._mcap.start(profile="ros2")
        self.flush()

    @property
    def closed(self) -> bool:
        return self._file.closed

    def add_topic(
        self,
        topic: str,
        message_type: str,
        definition: str,
        *,
        reliable: bool = True,
        latched: bool = False,
    ) -> None:
        """Announce a topic. `definition` is its type's `.msg` text, with the nested types.

        A player publishes it with the QoS that `reliable` and `latched` give.
        """
        qos = _offered_qos(reliable, latched)
        with self._writing():
            if message_type not in self._schemas:
                self._schemas[message_type] = self._mcap.register_schema(
                    message_type, "ros2msg", definition.encode()
                )
            self._channels[topic] = self._mcap.register_channel(
                topic, "cdr", self._schemas[message_type], {"offered_qos_profiles": qos}
            )
        self._topics[topic] = {
            "name": topic,
            "type": message_type,
            "serialization_format": "cdr",
            "offered_qos_profiles": qos,
        }

    def write(self, topic: str, nanoseconds: int, serialized: bytes) -> None:
        """Add a message in its CDR form, received at `nanoseconds`."""
        with self._writing():
            self._mcap.add_message(self._channels[topic], nanoseconds, serialized, nanoseconds)
        first, last = self._span or (nanoseconds, nanoseconds)
        self._span = min(first, nanoseconds), max(last, nanoseconds)
        self.counts[topic] += 1

    def flush(self) -> None:
        """Hand all messages so far to the operating system."""
        with self._writing():
            self._mcap.flush()

    def close(self) -> None:
        """Write the index and the metadata, unless the recording has ended already."""
        if self.closed:
            return
        with self._writing():
            self._mcap.finish()
            self._file.flush()
            os.fsync(self._file.fileno())
            self._file.close()
        write_atomically(self.path / "metadata.yaml", self._metadata().encode())

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with suppress(OSError):
                self._file.close()
            raise MrgprError(
                f"The recording has stopped, since {self.path} cannot be written: "
                f"{error.strerror}. What is in it so far is kept, and mrgpr can read it. "
                "Make room on the disk, or record to another one."
            ) from error

    def _metadata(self) -> str:
        first, last = self._span or (0, 0)

        def extent() -> dict[str, object]:
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": last - first},
                "message_count": self.counts.total(),
            }

        topics = [
            {"topic_metadata": metadata, "message_count": self.counts[topic]}
            for topic, metadata in self._topics.items()
        ]
        information = {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._name],
            "files": [{"path": self._name, **extent()}],
        }
        return yaml.safe_dump({"rosbag2_bagfile_information": information}, sort_keys=False)
