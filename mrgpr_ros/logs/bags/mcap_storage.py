"""MCAP files, read front to back so that one without its index reads like any other.

The `mcap` library's readers give up at a cut, and with it on the chunk that was being written.
So the records are framed here, and the library parses them.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial

from mcap import records as parsed
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader

from mrgpr_ros.logs.bags.storage import Channel, Record, Storage, check_record_size, decompress

MAGIC = b"\x89MCAP0\r\n"
_FRAME = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, receive time, publish time
_CHUNK = struct.Struct("<QQQII")  # start, end, size, CRC, length of the compression's name
_GARBLED = (McapError, ValueError, struct.error, OverflowError, MemoryError)


class McapStorage(Storage):
    format = "mcap"

    def __post_init__(self) -> None:
        self._schemas: dict[int, parsed.Schema] = {}
        self._chunk_offsets: list[int] = []
        with self.path.open("rb") as file:
            try:
                file.seek(-len(MAGIC), io.SEEK_END)
                closed = file.read() == MAGIC
                file.seek(0)
                summary = SeekingReader(file).get_summary() if closed else None
            except (*_GARBLED, OSError, StopIteration):
                return
        if summary is None:
            return
        self._schemas.update(summary.schemas)
        for channel in summary.channels.values():
            self._add_channel(channel)
        self.indexed = bool(self.channels)
        self._chunk_offsets = sorted(index.chunk_start_offset for index in summary.chunk_indexes)
        counts = summary.statistics.channel_message_counts if summary.statistics else {}
        for key in counts.keys() & self.channels.keys():
            self.declared[self.channels[key].topic] += counts[key]

    def records(self) -> Iterator[Record]:
        size = self.path.stat().st_size
        position = len(MAGIC)
        with self.path.open("rb") as file:
            while position + _FRAME.size <= size:
                file.seek(position)
                opcode, length = _FRAME.unpack(file.read(_FRAME.size))
                if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                    return
                end = position + _FRAME.size + length
                if opcode == 0 or end > size:
                    later = [offset for offset in self._chunk_offsets if offset > position]
                    if later:
                        self.damage.append(f"is damaged at byte {position:,}")
                        position = later[0]
                        continue
                    if opcode != Opcode.CHUNK:
                        break
                if opcode in (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK):
                    length = min(length, size - position)
                    check_record_size(length)
                    try:
                        yield from self._unpack(opcode, file.read(length), whole=end <= size)
                    except _GARBLED:
                        if end <= size:
                            self.damage.append(f"is damaged at byte {position:,}")
                position = end
        self.damage.append("was cut short, as by a crash")

    def _unpack(self, opcode: int, body: bytes, whole: bool) -> Iterator[Record]:
        if opcode == Opcode.CHUNK:
            _, _, size, crc, name_length = _CHUNK.unpack_from(body)
            check_record_size(size)
            name_end = _CHUNK.size + name_length
            (stored,) = struct.unpack_from("<Q", body, name_end)
            data = decompress(body[_CHUNK.size : name_end].decode(), body[name_end + 8 :][:stored])
            if whole and (len(data) != size or crc not in (0, zlib.crc32(data))):
                raise ValueError("the chunk fails its checksum")
        else:
            data = _FRAME.pack(opcode, len(body)) + body
        yield from self._walk(memoryview(data))

    def _walk(self, data: memoryview) -> Iterator[Record]:
        end = 0
        while end + _FRAME.size <= len(data):
            opcode, length = _FRAME.unpack_from(data, end)
            start = end + _FRAME.size
            end = start + length
            if end > len(data):
                return
            if opcode == Opcode.MESSAGE:
                key, _, received, _ = _MESSAGE.unpack_from(data, start)
                if key in self.channels:
                    yield (
                        self.channels[key],
                        received,
                        partial(bytes, data[start + _MESSAGE.size : end]),
                    )
            elif opcode == Opcode.SCHEMA:
                schema = parsed.Schema.read(ReadDataStream(io.BytesIO(data[start:end])))
                self._schemas[schema.id] = schema
            elif opcode == Opcode.CHANNEL:
                self._add_channel(parsed.Channel.read(ReadDataStream(io.BytesIO(data[start:end]))))

    def _add_channel(self, channel: parsed.Channel) -> None:
        schema = self._schemas.get(channel.schema_id) or parsed.Schema(0, b"", "", "")
        self.channels[channel.id] = Channel(
            channel.topic,
            schema.name,
            channel.message_encoding,
            schema.encoding,
            schema.data.decode(errors="replace"),
        )
