"""The finished batches of a run that is not yet a file: OUTPUT.partial.

HDF5 cannot be left half written, so batches are first appended here, each with a checksum. A kill
can only tear the last record, which is dropped on reading. The journal is also the output's lock.
"""

import json
import os
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ..base.errors import InputError
from ..base.outputs import Output
from .deflate import crc32

_MAGIC = b"hetabm journal 1\n"
_HEAD = struct.Struct("<qqqqq")  # first point, first replicate, replicates in all, parts, bytes
_CHECK = struct.Struct("<I")
_SYNC_SECONDS = 2.0


class Journal:
    """Held open and locked from before a run is planned until its file is in place."""

    def __init__(self, output: Output) -> None:
        self.path = output.path.with_name(f"{output.path.name}.partial")
        self.size = 0  # up to the end of the last whole record
        self._synced = time.monotonic()
        self._file = output.claim(self.path)

    def _record(self, offset: int) -> tuple[tuple[int, int, int], list[bytes], int] | None:
        """Return the place, parts and end of the record here, if it is whole."""
        self._file.seek(offset)
        head = self._file.read(_HEAD.size)
        if len(head) < _HEAD.size:
            return None
        point, first, count, parts, length = _HEAD.unpack(head)
        end = offset + _HEAD.size + length + _CHECK.size
        if length < 0 or end > os.fstat(self._file.fileno()).st_size:
            return None
        body, check = self._file.read(length), self._file.read(_CHECK.size)
        if check != _CHECK.pack(crc32(body, crc32(head))):
            return None
        pieces, start = [], 8 * parts
        for size in struct.unpack_from(f"<{parts}q", body):
            pieces.append(body[start : start + size])
            start += size
        return (point, first, count), pieces, end

    def header(self) -> dict[str, Any] | None:
        """Return what an earlier run said it was, if it finished any batch."""
        self._file.seek(0)
        if not _MAGIC.startswith(self._file.read(len(_MAGIC))):
            raise InputError(f"{self.path} is in the way, and is not this hetabm's. Move it.")
        record = self._record(len(_MAGIC))
        return json.loads(record[1][0]) if record and self._record(record[2]) else None

    def recover(self) -> Iterator[tuple[tuple[int, int, int], int]]:
        """Yield the place and offset of each whole batch, and cut off whatever follows."""
        self.size = len(_MAGIC)
        while record := self._record(self.size):
            if record[0][0] >= 0:
                yield record[0], self.size
            self.size = record[2]
        self._file.truncate(self.size)

    def begin(self, header: dict[str, Any]) -> None:
        """Empty the journal, and write the header of a new run."""
        self._file.truncate(0)
        self.size = 0
        self._write(_MAGIC)
        self.append((-1, 0, 0), [json.dumps(header).encode()])

    def _write(self, content: bytes) -> None:
        self._file.seek(self.size)
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]
        self.size += len(content)

    def append(self, place: tuple[int, int, int], parts: list[bytes]) -> int:
        """Add a batch, and return its offset."""
        offset, sizes = self.size, [len(part) for part in parts]
        head = _HEAD.pack(*place, len(parts), 8 * len(parts) + sum(sizes))
        content = b"".join([head, struct.pack(f"<{len(parts)}q", *sizes), *parts])
        self._write(content + _CHECK.pack(crc32(content)))
        if time.monotonic() - self._synced > _SYNC_SECONDS:  # against the loss of the machine
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()
        return offset

    def read(self, offset: int) -> list[bytes]:
        """Return the parts of the batch at an offset."""
        if record := self._record(offset):
            return record[1]
        raise OSError(f"{self.path} changed while it was in use")

    def close(self, finished: bool) -> None:
        """Free the lock. The journal stays only if it holds work that is in no file."""
        with suppress(InputError, OSError):
            if finished or self.header() is None:
                if sys.platform == "win32":
                    self._file.close()
                self.path.unlink()
        self._file.close()
