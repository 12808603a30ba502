"""Files of finished work: records one after another, each with its key and a checksum.

A file is only ever appended to, so a killed writer loses no more than the record that it was writing.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from nlr.study.analyses.declaration import Variable

_MAGIC = b"nlr\x01"
_FIELDS = struct.Struct("<8s16sIQ")  # tag, key, number, length of the payload
_HEADER_BYTES = len(_MAGIC) + 4 + _FIELDS.size

# A solve's number is its order. The tag of an analysis is a hash of its settings.
SOLVE = b"solve..."
# One verdict closes each point. The number of a failure is its status, and the payload its message.
SOLVED, REUSED, FAILED = b"solved..", b"reused..", b"failed.."
VERDICTS = (SOLVED, REUSED, FAILED)

ENTRY = np.dtype(
    [("tag", "S8"), ("key", "S16"), ("number", "u4"), ("file", "i4"), ("offset", "i8"), ("length", "i8")]
)


class DamagedRecord(Exception):
    """A record is not what its entry says."""


def record(tag: bytes, key: bytes, number: int = 0, payload: bytes = b"") -> bytes:
    fields = _FIELDS.pack(tag, key, number, len(payload))
    checksum = zlib.crc32(payload, zlib.crc32(fields))
    return b"".join([_MAGIC, checksum.to_bytes(4, "little"), fields, payload])


def scan(path: Path, verify: bool = True) -> NDArray[Any]:
    """The entries of a file's sound records. Without `verify`, payloads are skipped and not read."""
    entries, offset = [], 0
    with path.open("rb") as file:
        size = path.stat().st_size
        while offset + _HEADER_BYTES <= size:
            file.seek(offset)
            header = file.read(_HEADER_BYTES)
            tag, key, number, length = _FIELDS.unpack(header[8:])
            sound = header.startswith(_MAGIC) and offset + _HEADER_BYTES + length <= size
            if sound and (not verify or _matches(header, file.read(length))):
                entries.append((tag, key, number, 0, offset, length))
                offset += _HEADER_BYTES + length
            else:
                offset = _next_record(file, offset + 1, size)
    return np.array(entries, ENTRY)


def _matches(header: bytes, payload: bytes) -> bool:
    return zlib.crc32(payload, zlib.crc32(header[8:])) == int.from_bytes(header[4:8], "little")


def _next_record(file: BinaryIO, start: int, size: int) -> int:
    window = 1 << 16
    for offset in range(start, size, window):
        file.seek(offset)
        if (found := file.read(window + len(_MAGIC)).find(_MAGIC)) >= 0:
            return offset + found
    return size


def stored_bytes(entries: NDArray[Any]) -> int:
    return int(entries["length"].sum()) + _HEADER_BYTES * len(entries)


@dataclass(frozen=True)
class Selection:
    """Where some records lie: small enough to send to a worker. An entry whose file is -1 is absent."""

    entries: NDArray[Any]
    files: Mapping[int, Path]

    def take(self, rows: NDArray[Any]) -> "Selection":
        entries = self.entries[rows]
        return Selection(entries, {i: self.files[i] for i in np.unique(entries["file"]).tolist() if i >= 0})

    def read(self, rows: Sequence[int] | None = None) -> Iterator[tuple[int, bytes]]:
        """The row and payload of each present entry, file by file."""
        chosen = np.arange(len(self.entries)) if rows is None else np.asarray(rows)
        files = self.entries["file"][chosen]
        for number in np.unique(files[files >= 0]).tolist():
            try:
                with self.files[number].open("rb") as file:
                    for row in chosen[files == number].tolist():
                        yield row, self._payload(file, row)
            except FileNotFoundError as error:
                raise DamagedRecord(f"{error.filename} is gone") from None

    def _payload(self, file: BinaryIO, row: int) -> bytes:
        tag, key, number, _, offset, length = self.entries[row].item()
        file.seek(offset)
        header, payload = file.read(_HEADER_BYTES), file.read(length)
        if header[8:] != _FIELDS.pack(tag, key, number, length) or not _matches(header, payload):
            raise DamagedRecord(f"{file.name} is damaged at byte {offset}")
        return payload


@dataclass(frozen=True)
class Layout:
    """One point's variables of a part as a payload: each a flag, then its bytes unless it is all NaN."""

    variables: Mapping[str, "Variable"]
    sizes: Mapping[str, int]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: tuple(self.sizes[dim] for dim in v.dims) for name, v in self.variables.items()}

    @property
    def point_bytes(self) -> int:
        return sum(
            prod(shape) * np.dtype(self.variables[name].dtype).itemsize for name, shape in self.shapes.items()
        )

    def encode(self, values: Mapping[str, Any]) -> bytes:
        pieces: list[bytes | memoryview] = []
        text = b""
        for name, variable in self.variables.items():
            if variable.dtype == "str":
                text = str(values[name]).encode()
                continue
            array = np.asarray(values[name], variable.dtype, order="C")
            absent = array.item(0) != array.item(0) and np.isnan(array).all()
            pieces += [b"\0"] if absent else [b"\1", array.data]
        return b"".join([*pieces, text])

    def blank(self, count: int) -> dict[str, NDArray[Any]]:
        """Rows for that many points, none solved."""
        return {
            name: np.full((count, *shape), v.fill, object if v.dtype == "str" else v.dtype)
            for name, shape in self.shapes.items()
            for v in [self.variables[name]]
        }

    def decode(self, payload: bytes, rows: Mapping[str, NDArray[Any]], row: int) -> None:
        """Fill one row of `blank`."""
        offset, texts = 0, None
        for array in rows.values():
            if array.dtype == object:
                texts = array
                continue
            offset += 1
            if payload[offset - 1]:
                target = array.reshape(len(array), -1)[row]
                target[:] = np.frombuffer(payload, array.dtype, len(target), offset)
                offset += target.nbytes
        if texts is not None:
            texts[row] = payload[offset:].decode()
