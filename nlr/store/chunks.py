"""A store's arrays on disk. Each chunk has one writer, is always written, and ends in a checksum."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from math import prod
from pathlib import Path
from typing import Any
from uuid import uuid4

import google_crc32c
import numpy as np
import zarr
from numcodecs import Blosc, Zstd
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec

from nlr.store.atomic import flush, read_json
from nlr.store.schema import TEXT_ATTRIBUTES
from nlr.store.slabs import Slab

# Shuffled bytes and LZ4 pack floats best for the time. Zstandard takes text, and what is too long for Blosc.
_BLOSC_LEVEL, _BLOSC_BYTES, _ZSTD_LEVEL = 5, 2**31 - 64, -1


class DamagedStore(OSError):
    """A chunk is missing, or fails its checksum."""


def create_array(
    group: zarr.Group,
    name: str,
    sizes: Mapping[str, int],
    chunks: tuple[int, ...],
    dtype: Any,
    fill: Any,
    attributes: dict[str, Any],
) -> "zarr.Array[Any]":
    packing: BloscCodec | ZstdCodec = ZstdCodec(level=_ZSTD_LEVEL)
    if dtype != "str" and _suits_blosc(prod(chunks) * (size := np.dtype(dtype).itemsize)):
        packing = BloscCodec(cname="lz4", clevel=_BLOSC_LEVEL, shuffle="shuffle", typesize=size)
    return group.create_array(
        name,
        shape=tuple(sizes.values()),
        dimension_names=tuple(sizes),
        chunks=chunks,
        dtype=dtype,
        fill_value=fill,
        attributes=attributes | (TEXT_ATTRIBUTES if dtype == "str" else {}),
        compressors=[packing, Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
    )


def _suits_blosc(chunk_bytes: int) -> bool:
    return chunk_bytes <= _BLOSC_BYTES


def write_slab(store: Path, slab: Slab, rows: Mapping[str, NDArray[Any]], flushed: bool) -> list[Path]:
    """`rows` hold one point after another. Returns the files that are left for the caller to flush."""
    files = (
        _write_chunk(store / name, slab, it.reshape(slab.shape + it.shape[1:])) for name, it in rows.items()
    )
    if not flushed:
        return list(files)
    with ThreadPoolExecutor(1) as disk:  # one chunk is flushed while the next is made
        list(disk.map(flush, files))
    return []


def _write_chunk(folder: Path, slab: Slab, values: NDArray[Any]) -> Path:
    """Numbers go straight through the array's codecs: Zarr's own pipeline would double a store's cost."""
    chunks = _grid(folder)[1]
    file = _chunk_file(folder, chunks, slab)
    if values.dtype == object:
        with zarr.config.set({"array.write_empty_chunks": True}):
            zarr.open_array(folder, mode="r+", zarr_format=3)[slab.box] = values
        return file
    if values.shape != chunks:  # a chunk at the edge is stored whole
        values = np.pad(values, [(0, chunk - side) for chunk, side in zip(chunks, values.shape, strict=True)])
    packing = Blosc("lz4", _BLOSC_LEVEL, Blosc.SHUFFLE) if _suits_blosc(values.nbytes) else Zstd(_ZSTD_LEVEL)
    packed = packing.encode(values)
    draft = file.with_name(f"{file.name}.{uuid4().hex}.partial")  # a task may run twice at once
    with draft.open("wb") as output:
        output.writelines([packed, _checksum(packed)])
    return draft.replace(file)


def read_slab(store: Path, slab: Slab, names: Iterable[str]) -> dict[str, NDArray[Any]]:
    rows = {}
    for name in names:
        try:
            array = zarr.open_array(store / name, mode="r", zarr_format=3)
            _chunk_file(store / name, array.chunks, slab).stat()  # Zarr would read a missing chunk as NaN
            values = np.asarray(array[slab.box])
        except (FileNotFoundError, PermissionError, ValueError, KeyError, TypeError, RuntimeError) as error:
            raise DamagedStore(f"{store / name} is damaged") from error
        rows[name] = values.reshape(slab.stop - slab.start, *values.shape[len(slab.box) :])
    return rows


def _grid(folder: Path) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The shapes of an array and of its chunks."""
    metadata = read_json(folder / "zarr.json")
    return tuple(metadata["shape"]), tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])


def _file_at(folder: Path, place: Iterable[int]) -> Path:
    return folder / ".".join(["c", *map(str, place)])


def _chunk_file(folder: Path, chunks: tuple[int, ...], slab: Slab) -> Path:
    place = [side.start // chunk for side, chunk in zip(slab.box, chunks, strict=False)]
    return _file_at(folder, place + [0] * (len(chunks) - len(place)))


def seal(store: Path) -> None:
    """Remove what killed writers left, and flush all that `write_slab` has not."""
    for leftover in store.glob("*/*.partial"):
        leftover.unlink()
    for path in (*store.glob("*/*"), *store.iterdir(), store):
        flush(path)


def identity(store: Path) -> tuple[int, int] | None:
    """Changes when a run replaces the store."""
    try:
        status = (store / "zarr.json").stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def is_intact(store: Path, names: Iterable[str]) -> bool:
    """Whether these arrays have every chunk, each with its checksum."""
    try:
        return all(
            ends_in_checksum(file.read_bytes()) for name in names for file in _chunk_files(store / name)
        )
    except (OSError, KeyError, TypeError):
        return False


def _chunk_files(folder: Path) -> Iterator[Path]:
    counts = (-(-length // chunk) for length, chunk in zip(*_grid(folder), strict=True))
    return (_file_at(folder, place) for place in np.ndindex(*counts))


def _checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")


def ends_in_checksum(chunk: bytes) -> bool:
    return len(chunk) > 4 and chunk[-4:] == _checksum(chunk[:-4])
