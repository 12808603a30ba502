"""A lazy dataset must not read a later run's numbers under its own labels, nor a lost chunk as NaN."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import LocalStore

from nlr.store.chunks import DamagedStore, ends_in_checksum, identity


class PinnedStore(LocalStore):
    """Zarr's other ways to read all go through these three."""

    def __init__(self, root: Path, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=read_only)
        self._identity = identity(self.root)

    def with_read_only(self, read_only: bool = False) -> "PinnedStore":
        copy = super().with_read_only(read_only)
        copy._identity = self._identity
        return copy

    async def get(
        self, key: str, prototype: BufferPrototype | None = None, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        return self._checked(key, await super().get(key, prototype, byte_range), byte_range)

    def get_sync(self, key: str, **options: Any) -> Buffer | None:
        return self._checked(key, super().get_sync(key, **options), options.get("byte_range"))

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    def _checked(self, key: str, found: Buffer | None, byte_range: ByteRequest | None) -> Buffer | None:
        if key.partition("/")[2].split(".")[0] == "c":
            whole = super().get_sync(key) if byte_range else found
            is_sound = whole is not None and ends_in_checksum(whole.to_bytes())
        else:
            is_sound = True
        if identity(self.root) != self._identity:
            raise OSError(f"{self.root} was replaced by a later run after it was opened. Open it again.")
        if not is_sound:
            fault = "is missing" if found is None else "is damaged"
            raise DamagedStore(f"{self.root / key} {fault}. Run the study again to mend the store.")
        return found
