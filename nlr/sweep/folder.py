"""A study's results folder: what lies where, and the lock that admits one run at a time."""

import os
import shutil
import socket
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from nlr.errors import ProblemError
from nlr.store.atomic import recover_folder
from nlr.sweep.errors import RunError, writing_to

try:
    import fcntl
except ImportError:
    fcntl = None  # type: ignore[assignment]

_DELETED_AT_ONCE = 4
_LOCK_WAIT = 1.0  # seconds: a killed run takes a moment to end, and `is_locked` holds the lock for an instant


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def store(self) -> Path:
        return self.path / "study.zarr"

    @property
    def counts(self) -> Path:
        return self.path / "run.json"

    @property
    def choice(self) -> Path:
        return self.path / "choice.json"

    @property
    def blocks(self) -> Path:
        """Finished work that is not in the store."""
        return self.path / "blocks"

    @property
    def state(self) -> Path:
        return self.path / ".state"

    @property
    def pending(self) -> Path:
        """Describes a run from its start until it has replaced the store."""
        return self.state / "pending.json"

    @property
    def jobs(self) -> Path:
        """What a live run last heard from its batch queue."""
        return self.state / "jobs.json"

    @property
    def stamp(self) -> Path:
        """Snakemake deletes a rule's outputs before it runs, so this stands in for the store."""
        return self.state / "solved"

    @property
    def reported(self) -> Path:
        """The `output_times` as the last workflow to succeed left them."""
        return self.state / "reported.json"

    @property
    def replaced(self) -> Path:
        return self.state / "replaced"

    @property
    def is_study(self) -> bool:
        return self.store.is_dir() or self.state.is_dir()

    def scratch(self, run: str) -> Path:
        return self.state / f"scratch-{run}"

    def output_times(self) -> dict[str, int]:
        outputs = [*self.path.glob("[!.]*"), self.stamp, self.path.parent / "index.html"]
        return {
            os.path.relpath(path, self.path): path.stat().st_mtime_ns for path in outputs if path.exists()
        }

    def block_files(self) -> list[Path]:
        return sorted(self.blocks.glob("*.block"))

    def keep_blocks(self, kept: set[Path]) -> None:
        with ThreadPoolExecutor(_DELETED_AT_ONCE) as disk:
            list(disk.map(partial(Path.unlink, missing_ok=True), set(self.block_files()) - kept))

    def tidy(self) -> None:
        """Clear up after a run, however it ended. The caller holds the lock."""
        recover_folder(self.store, self.replaced)
        self.jobs.unlink(missing_ok=True)
        for scratch in self.state.glob("scratch-*"):
            shutil.rmtree(scratch, ignore_errors=True)

    def lock(self, shared: bool = False) -> BinaryIO:
        """Held until the file is closed. The system frees it when its holders end, however they end."""
        if fcntl is None:
            raise RunError(
                "sweeps need the file locks of a POSIX system. Use Linux or macOS, or WSL on Windows."
            )
        with writing_to(self.path):
            if not self.is_study and (self.path / "figures").exists():  # a run would delete them
                raise ProblemError(f"{self.path} has figures of its own. Choose another results folder.")
            self.state.mkdir(parents=True, exist_ok=True)
            file = (self.state / "lock").open("a+b", buffering=0)
        deadline = time.monotonic() + _LOCK_WAIT
        while not _try_lock(file, fcntl.LOCK_SH if shared else fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                with file:
                    holder = os.pread(file.fileno(), 200, 0).decode(errors="replace") or "unknown process"
                raise RunError(
                    f"another run ({holder}) is already working in {self.path}. "
                    "Wait for it to finish, stop it, or choose another results folder."
                )
            time.sleep(0.05)
        try:
            file.truncate(0)
            file.write(f"process {os.getpid()} on {socket.gethostname()}".encode())
        except OSError:  # a full disk must not stop a prune
            pass
        return file

    def is_locked(self) -> bool:
        try:
            with (self.state / "lock").open("rb") as file:
                return fcntl is not None and not _try_lock(file, fcntl.LOCK_SH)
        except FileNotFoundError:
            return False


def _try_lock(file: BinaryIO, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        message = (
            f"{file.name} cannot be locked ({error.strerror}), so a second run there will not be refused."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return True
