"""rosbag2's sqlite3 files, of every schema version."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.bags.storage import Channel, Record, Storage

MAGIC = b"SQLite format 3\x00"


class SqliteStorage(Storage):
    format = "sqlite3"

    def __post_init__(self) -> None:
        self._uri = self._prepare()
        try:
            with closing(self._connect()) as database:
                self._read_channels(database)
        except sqlite3.DatabaseError as error:
            raise MrgprError(
                f"{self.path.name} has no readable table of topics ({error}). "
                "It is not a bag, or its first pages are lost."
            ) from error
        self.indexed = True

    def _prepare(self) -> str:
        """SQLite repairs a crashed database by writing to it, so that is done on a copy."""
        with self.path.open("rb") as file:
            header = file.read(32)
        page = int.from_bytes(header[16:18], "big")
        page = page if page > 1 else 65536
        size = self.path.stat().st_size
        # After a crash, the newest messages are in these files.
        journals = [Path(f"{self.path}{suffix}") for suffix in ("-wal", "-journal")]
        journals = [path for path in journals if path.is_file() and path.stat().st_size]
        if journals:
            self.damage.append("was not closed, as after a crash")
        elif size < page * int.from_bytes(header[28:32], "big") or size % page:
            self.damage.append("was cut short, as by a crash")
        if not journals and size % page == 0:
            return f"{self.path.resolve().as_uri()}?mode=ro&immutable=1"
        for path in (self.path, *journals):
            shutil.copyfile(path, self.scratch / path.name)
        copy = self.scratch / self.path.name
        with copy.open("r+b") as file:
            file.truncate(size - size % page)  # SQLite would fill a part of a page with zeros
        return copy.resolve().as_uri()

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(self._uri, uri=True)
        database.execute("PRAGMA writable_schema = ON")  # accepts a file shorter than it declares
        return database

    def _read_channels(self, database: sqlite3.Connection) -> None:
        try:
            query = (
                "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
            )
            definitions = {name: (syntax, text) for name, syntax, text in database.execute(query)}
        except sqlite3.DatabaseError:  # written since Iron
            definitions = {}
        query = "SELECT id, name, type, serialization_format FROM topics"
        for key, topic, kind, encoding in database.execute(query):
            self.channels[key] = Channel(topic, kind, encoding, *definitions.get(kind, ()))

    def records(self) -> Iterator[Record]:
        query = "SELECT id, topic_id, timestamp FROM messages WHERE id > ? ORDER BY id"
        last, skip = -1, 0
        with closing(self._connect()) as database:
            while skip < 2**32:
                try:
                    for row, key, received in database.execute(query, (last + skip,)):
                        if row <= last:
                            raise sqlite3.DatabaseError("rows out of order")
                        last, skip = row, 0
                        if key in self.channels and isinstance(received, int):
                            yield self.channels[key], received, partial(_payload, database, row)
                    return
                except sqlite3.DatabaseError:  # feel for the first sound page after the bad one
                    skip += 1 + skip // 8
                    if not self.damage:
                        self.damage.append("has damaged pages")


def _payload(database: sqlite3.Connection, row: int) -> bytes:
    try:
        found = database.execute("SELECT data FROM messages WHERE id = ?", (row,)).fetchone()
    except sqlite3.DatabaseError:
        return b""  # counted among the messages that do not decode
    return found[0] if found and isinstance(found[0], bytes) else b""
