"""Six servos on a pseudo-terminal, which speak as much of their protocol as LeRobot uses."""

import os
import struct
import tty
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

PING, READ, WRITE, SYNC_READ, SYNC_WRITE = 1, 2, 3, 0x82, 0x83


class Bus(ABC):
    """Servos 1 to 6, each a table of registers. Call `serve` when `fileno` is readable.

    Args:
        limits: the calibrated range of every servo, in counts.
        sense: gives the positions, in counts.
        drive: takes the goals, in counts.
    """

    MODELS: Sequence[int]
    WORD: int  # bytes of an address or a length
    MODEL: int  # addresses
    LIMITS: tuple[int, int]
    GOAL: int
    POSITION: int

    def __init__(
        self,
        limits: tuple[int, int],
        sense: Callable[[], Sequence[int]],
        drive: Callable[[list[int]], None],
    ) -> None:
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        self.port, self._heard = os.ttyname(self._theirs), b""
        self._sense, self._drive = sense, drive
        self._tables = {servo: bytearray(256) for servo in range(1, 7)}
        self._put(self.MODEL, self.MODELS)
        for address, limit in zip(self.LIMITS, limits, strict=True):
            self._put(address, [limit] * 6)

    def fileno(self) -> int:
        return self._ours

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)

    def serve(self) -> None:
        """Answer every whole packet that has come."""
        self._heard += os.read(self._ours, 4096)
        while packet := self._take():
            os.write(self._ours, self._answer(*packet))

    def _answer(self, servo: int, instruction: int, body: bytes) -> bytes:
        tables, word = self._tables, self.WORD
        if instruction == PING:
            return self._status(servo, tables[servo][:3] if word == 2 else b"")
        address = int.from_bytes(body[:word], "little")
        if instruction == WRITE:
            tables[servo][address : address + len(body) - word] = body[word:]
            return self._status(servo, b"")
        size, rest = int.from_bytes(body[word : 2 * word], "little"), body[2 * word :]
        span = slice(address, address + size)
        if instruction == SYNC_WRITE:
            for start in range(0, len(rest), size + 1):
                tables[rest[start]][span] = rest[start + 1 : start + 1 + size]
            if address == self.GOAL:
                self._drive([int.from_bytes(each[span], "little") for each in tables.values()])
            return b""
        if address == self.POSITION:
            self._put(address, self._sense())
        asked = rest if instruction == SYNC_READ else [servo]
        return b"".join(self._status(each, tables[each][span]) for each in asked)

    def _put(self, address: int, values: Sequence[int]) -> None:
        for table, value in zip(self._tables.values(), values, strict=True):
            struct.pack_into("<H", table, address, value)

    @abstractmethod
    def _take(self) -> tuple[int, int, bytes] | None:
        """The next packet's servo, instruction and parameters, if it is whole."""

    @abstractmethod
    def _status(self, servo: int, data: bytes | bytearray) -> bytes:
        """An answer with no error."""


class Feetech(Bus):
    """The STS3215s of an SO-100 or SO-101."""

    MODELS, WORD = [777] * 6, 1
    MODEL, LIMITS, GOAL, POSITION = 3, (9, 11), 42, 56

    def _take(self) -> tuple[int, int, bytes] | None:
        heard = self._heard
        if len(heard) < 4 or len(heard) < (end := 4 + heard[3]):
            return None
        self._heard = heard[end:]
        return heard[2], heard[4], heard[5 : end - 1]

    def _status(self, servo: int, data: bytes | bytearray) -> bytes:
        body = bytes([servo, len(data) + 2, 0, *data])
        return b"\xff\xff" + body + bytes([~sum(body) & 0xFF])


class Dynamixel(Bus):
    """The XL430s and XL330s of a Koch follower. No position here needs byte stuffing."""

    MODELS, WORD = [1060] * 2 + [1200] * 4, 2
    MODEL, LIMITS, GOAL, POSITION = 0, (52, 48), 116, 132

    def _take(self) -> tuple[int, int, bytes] | None:
        heard = self._heard
        if len(heard) < 7 or len(heard) < (end := 7 + int.from_bytes(heard[5:7], "little")):
            return None
        self._heard = heard[end:]
        return heard[4], heard[7], heard[8 : end - 2]

    def _status(self, servo: int, data: bytes | bytearray) -> bytes:
        packet = b"\xff\xff\xfd\0" + struct.pack("<BHBB", servo, len(data) + 4, 0x55, 0) + data
        crc = 0
        for byte in packet:
            crc ^= byte << 8
            for _ in range(8):
                crc = (crc << 1 ^ 0x8005 * (crc >> 15)) & 0xFFFF
        return packet + struct.pack("<H", crc)


class DynamixelLeader(Dynamixel):
    """The XL330s of a Koch leader."""

    MODELS = [1190] * 6
