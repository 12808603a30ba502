"""A progress bar for each study in turn, drawn only where someone is watching."""

import sys
from typing import Any

from tqdm import tqdm

# Without the rate, so that what the queue says fits in 80 columns.
_FORMAT = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"


class ProgressBars:
    def __init__(self) -> None:
        self._bar: Any = None
        self._study = ""

    def show(self, study: str, total: int, done: int, failed: int, workers: int | None, jobs: str) -> None:
        if study != self._study:
            self.close()
            watched = sys.stderr.isatty() or "ipykernel" in sys.modules
            self._study = study
            self._bar = tqdm(desc=study, total=total, initial=done, disable=not watched, bar_format=_FORMAT)
        notes = [jobs or "waiting for workers" * (workers == 0), f"{failed} failed" * (failed > 0)]
        self._bar.set_postfix_str(", ".join(filter(None, notes)), refresh=False)
        self._bar.update(done - self._bar.n)
        self._bar.refresh()
        if done == total:
            self._bar.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
