"""A bag as a whole: its files in order, and the check against what it declares to hold."""

import re
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import yaml
import zstandard

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.bags import mcap_storage, ros1_storage, sqlite_storage
from mrgpr_ros.logs.bags.storage import ZSTD_MAGIC, Record, Storage

_METADATA = "metadata.yaml"
_FORMATS: dict[bytes, type[Storage]] = {
    mcap_storage.MAGIC: mcap_storage.McapStorage,
    sqlite_storage.MAGIC: sqlite_storage.SqliteStorage,
    ros1_storage.MAGIC: ros1_storage.Ros1Storage,
}
_FILE_NAME = re.compile(r"[^.].*\.(mcap|db3|bag|bag\.active)(\.zstd?)?", re.IGNORECASE)
_SPARE_DISK = 2**28  # bytes left free when a compressed file is unpacked


def is_bag(path: Path) -> bool:
    """Whether `path` is a folder or file that should be read as a bag."""
    if path.is_dir():
        return any(_FILE_NAME.fullmatch(each.name) for each in path.iterdir())
    named = path.name == _METADATA or bool(_FILE_NAME.fullmatch(path.name))
    return named or _head(path).startswith((*_FORMATS, ZSTD_MAGIC))


class Bag:
    """The files are believed, not the metadata, which a crash leaves stale or missing."""

    def __init__(
        self, storages: dict[str, Storage], declared: Counter[str], notes: list[str]
    ) -> None:
        self.storages = storages
        self.counts: Counter[str] = Counter()
        self._declared = declared
        self._notes = notes

    @property
    def types(self) -> dict[str, str]:
        """The type of each topic: of all of them if `indexed`, or once all records are read."""
        channels = (c for storage in self.storages.values() for c in storage.channels.values())
        return {channel.topic: channel.type for channel in channels}

    @property
    def indexed(self) -> bool:
        return all(storage.indexed for storage in self.storages.values())

    @property
    def declared(self) -> Counter[str]:
        """Messages on each topic, by the metadata or the files' indexes, whichever say more."""
        return self._declared | sum((s.declared for s in self.storages.values()), Counter())

    def records(self) -> Iterator[Record]:
        """Every message, once. At the end, damage and missing messages go into the notes."""
        counts = self.counts = Counter()
        for name, storage in self.storages.items():
            for record in storage.records():
                counts[record[0].topic] += 1
                yield record
            if places := len(set(storage.damage)):  # a second pass finds the same again
                more = f" and in {places - 1} more place(s)" * (places > 1)
                self._notes.append(
                    f"Warning: {name} {storage.damage[0]}{more}. Recovered all that is readable."
                )
        if missing := self.declared - counts:
            worst = ", ".join(
                f"{topic} {counts[topic]:,} of {counts[topic] + lost:,}"
                for topic, lost in missing.most_common(3)
            )
            self._notes.append(
                f"Warning: read {counts.total():,} messages, but the bag declares "
                f"{counts.total() + missing.total():,} ({worst}{', ...' * (len(missing) > 3)})."
            )


@contextmanager
def open_bag(path: Path, notes: list[str]) -> Iterator[Bag]:
    """Open a bag's folder, its metadata.yaml, or one of its files."""
    if path.name == _METADATA:
        path = path.parent
    files, declared = _list_folder(path, notes) if path.is_dir() else ([path], Counter())
    with TemporaryDirectory(prefix="mrgpr-") as scratch:
        storages = {}
        for file in files:
            try:
                storages[file.name] = _open_file(file, Path(mkdtemp(dir=scratch)))
            except MrgprError as error:
                if file == files[-1] and not storages:
                    raise
                notes.append(f"Warning: skipped a file. {error}")
        yield Bag(storages, declared, notes)


def _list_folder(folder: Path, notes: list[str]) -> tuple[list[Path], Counter[str]]:
    names = {path.name for path in folder.iterdir() if path.is_file()}
    found = {name for name in names if _FILE_NAME.fullmatch(name)}
    # A crash during compression leaves both files, and the plain one is the whole one.
    found -= {name + suffix for name in found for suffix in (".zstd", ".zst")}
    if not found:
        raise MrgprError("This folder holds no .mcap, .db3 or .bag file. Copy the bag again.")
    listed, declared = _read_metadata(folder / _METADATA, notes)
    plain = {re.sub(r"\.zstd?$", "", name) for name in found}
    if absent := [name for name in listed if re.sub(r"\.zstd?$", "", name) not in plain]:
        notes.append(f"Warning: {_METADATA} lists files that are missing: {', '.join(absent)}.")
    if listed and (extra := sorted(n for n in plain if not {n, f"{n}.zstd"} & set(listed))):
        notes.append(f"Also read files that {_METADATA} does not list: {', '.join(extra)}.")

    def natural(name: str) -> list[str]:
        return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]

    return [folder / name for name in sorted(found, key=natural)], declared


def _read_metadata(path: Path, notes: list[str]) -> tuple[list[str], Counter[str]]:
    """The file names, and the number of messages on each topic."""
    declared: Counter[str] = Counter()
    try:
        content = yaml.safe_load(path.read_bytes())["rosbag2_bagfile_information"]
        for entry in content["topics_with_message_count"] or ():
            declared[entry["topic_metadata"]["name"]] += int(entry["message_count"])
        return [Path(name).name for name in content["relative_file_paths"]], declared
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        state = "is unreadable" if path.exists() else "is missing"
        notes.append(f"Warning: {_METADATA} {state}, as after a crash. Read the files without it.")
        return [], Counter()


def _open_file(path: Path, scratch: Path) -> Storage:
    whole = True
    if _head(path).startswith(ZSTD_MAGIC):
        unpacked = Path(mkdtemp(dir=scratch), path.stem)
        whole = _unpack(path, unpacked)
        path = unpacked
    head = _head(path)
    for magic, kind in _FORMATS.items():
        if head.startswith(magic):
            storage = kind(path, scratch)
            storage.damage += [] if whole else ["does not decompress to its end"]
            return storage
    problem = "is not an mcap, sqlite3 or ROS 1 bag" if head else "is empty"
    raise MrgprError(f"{path.name} {problem}. Check the path, or copy the file again.")


def _unpack(source: Path, target: Path) -> bool:
    """Decompress as far as possible, and return whether no error stopped it."""
    room = shutil.disk_usage(target.parent).free - _SPARE_DISK
    with source.open("rb") as packed, target.open("wb") as unpacked:
        reader = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
        try:
            while block := reader.read(2**17):
                if (room := room - unpacked.write(block)) < 0:
                    raise MrgprError(
                        f"There is no room to unpack {source.name}. Set TMPDIR to a larger disk."
                    )
        except zstandard.ZstdError:
            return False
    return True


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)
