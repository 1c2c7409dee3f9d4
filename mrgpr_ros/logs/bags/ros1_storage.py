"""ROS 1 bags, read front to back: `rosbags` needs the index, which a crash leaves unwritten."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import BinaryIO

from rosbags.rosbag1.reader import Header, ReaderError, RecordType, read_uint32

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.bags.storage import Channel, Record, Storage, check_record_size, decompress

MAGIC = b"#ROSBAG V2.0\n"
_GARBLED = (ReaderError, ValueError, struct.error)


class Ros1Storage(Storage):
    format = "ros1"

    def records(self) -> Iterator[Record]:
        self.declared.clear()
        self._chunks_unlisted = -1
        self._index = self._position = 0  # in the file: of the index, and of the newest record
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            start = len(MAGIC)
            while start:
                file.seek(start)
                try:
                    yield from self._walk(file, size)
                    break
                except _GARBLED:  # unused bytes or damage; the index says if messages were lost
                    start = self._next_listed(file, size)
        if self._chunks_unlisted or not start:
            self.damage.append("was cut short, as by a crash")

    def _next_listed(self, file: BinaryIO, size: int) -> int:
        """Where the next chunk begins, or else the index; 0 if neither does."""
        starts = [self._index]
        file.seek(min(self._index, size))
        with suppress(*_GARBLED):
            while self._index and file.tell() < size:
                header = Header.read(file)
                file.seek(read_uint32(file), io.SEEK_CUR)
                if header.get_uint8("op") == RecordType.CHUNK_INFO:
                    starts.append(header.get_uint64("chunk_pos"))
        return min((start for start in starts if self._position < start < size), default=0)

    def _walk(self, file: BinaryIO, size: int) -> Iterator[Record]:
        while file.tell() < size:
            if not isinstance(file, io.BytesIO):
                self._position = file.tell()
            header = Header.read(file)
            kind, length = header.get_uint8("op"), read_uint32(file)
            if kind == RecordType.CHUNK:
                yield from self._chunk(header.get_string("compression"), file, length, size)
                continue
            if length > size - file.tell():
                raise ValueError("the record is cut short")
            check_record_size(length)
            data = file.read(length)
            if kind == RecordType.MSGDATA:
                if channel := self.channels.get(header.get_uint32("conn")):
                    yield channel, header.get_time("time"), partial(bytes, data)
            else:
                self._note_record(kind, header, data)

    def _chunk(self, compression: str, file: BinaryIO, length: int, size: int) -> Iterator[Record]:
        if compression == "none":
            return  # its records simply follow
        position = file.tell()
        whole = 0 < length <= size - position  # the length is filled in when the chunk is closed
        length = length if whole else size - position
        check_record_size(length)
        try:
            data = decompress(compression, file.read(length))
            yield from self._walk(io.BytesIO(data), len(data))
        except _GARBLED:
            if whole:
                self.damage.append(f"is damaged at byte {position:,}")

    def _note_record(self, kind: int, header: Header, data: bytes) -> None:
        if kind == RecordType.BAGHEADER:
            if header.get("encryptor"):
                raise MrgprError(f"{self.path.name} is encrypted. Run `rosbag decrypt` first.")
            self._index = header.get_uint64("index_pos")
            if self._index:
                self._chunks_unlisted = header.get_uint32("chunk_count")
        elif kind == RecordType.CONNECTION:
            fields = Header.read(io.BytesIO(struct.pack("<I", len(data)) + data))
            self.channels[header.get_uint32("conn")] = Channel(
                header.get_string("topic"),
                fields.get_string("type"),
                "ros1",
                "ros1msg",
                fields.get_string("message_definition"),
            )
        elif kind == RecordType.CHUNK_INFO:
            self._chunks_unlisted -= 1
            for key, count in struct.iter_unpack("<II", data):
                if key in self.channels:
                    self.declared[self.channels[key].topic] += count
