"""What the storage formats share: their records, and decompression that survives a cut."""

import bz2
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import lz4.frame
import zstandard

from mrgpr_ros.logs import sizes

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


@dataclass(frozen=True, eq=False)
class Channel:
    """A topic in one file. `syntax` is that of `definition`: ros2msg, ros2idl or ros1msg."""

    topic: str
    type: str
    encoding: str
    syntax: str = ""
    definition: str = ""


# The receive time is in nanoseconds. The payload is fetched only if it is asked for.
Record = tuple[Channel, int, Callable[[], bytes]]


@dataclass
class Storage:
    """One file of a bag. Each format has a subclass, which gives `records`.

    What reading brings to light collects in the attributes.

    Attributes:
        path: the file, which is never written.
        scratch: a folder for copies of it.
        channels: the topics, by the file's own numbers.
        indexed: whether `channels` is complete before any record is read.
        declared: how many messages each topic has, by the file's index.
        damage: a sentence on each part that could not be read.
    """

    format = ""

    path: Path
    scratch: Path
    channels: dict[int, Channel] = field(default_factory=dict)
    indexed: bool = False
    declared: Counter[str] = field(default_factory=Counter)
    damage: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        """A format that has an index reads it here."""

    def records(self) -> Iterator[Record]:
        """Every message that can be recovered, in the order in which it was written."""
        raise NotImplementedError


def decompress(compression: str, data: bytes) -> bytes:
    """As much as `data` holds, even if its end is missing. ValueError if it is garbled."""
    limit = sizes.MAX_RECORD_BYTES
    try:
        if compression in ("", "none"):
            return data
        if compression == "zstd":
            reader = zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
            content = bytearray()
            while len(content) <= limit and (block := reader.read(2**17)):
                content += block
        elif compression == "lz4":
            decoder = lz4.frame.LZ4FrameDecompressor()
            content = bytearray(decoder.decompress(data, 2**22))
            while len(content) <= limit and not (decoder.eof or decoder.needs_input):
                content += decoder.decompress(b"", 2**22)
        elif compression == "bz2":
            content = bytearray(bz2.BZ2Decompressor().decompress(data, limit + 1))
        else:
            raise ValueError(f"unknown compression '{compression[:20]}'")
    except (zstandard.ZstdError, RuntimeError, OSError) as error:
        raise ValueError(str(error)) from error
    check_record_size(len(content))
    return bytes(content)


def check_record_size(size: int) -> None:
    fix = "Rewrite the bag with smaller chunks, or with only the topics that you need."
    sizes.check_size(size, sizes.MAX_RECORD_BYTES, "bytes in one chunk or message", fix)
