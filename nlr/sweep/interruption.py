"""Getting word of Ctrl-C to a sweep, which Snakemake runs in a thread."""

import os
import signal
import threading
from functools import cache

interrupted = threading.Event()


def check_interrupted() -> None:
    if interrupted.is_set():
        raise KeyboardInterrupt


@cache
def relay_signals() -> None:
    """From the main thread. Have it woken by every signal, whichever thread the system hands that to.

    Python's handlers run only in the main thread, and Snakemake's sleeps for as long as a rule runs.
    """
    if not hasattr(signal, "pthread_kill"):
        return
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    if (earlier := signal.set_wakeup_fd(writing, warn_on_full_buffer=False)) != -1:  # an event loop's
        signal.set_wakeup_fd(earlier)
        return
    signal.signal(signal.SIGURG, lambda *_: None)
    threading.Thread(target=_relay, args=(reading, threading.get_ident()), daemon=True).start()


def _relay(numbers: int, main_thread: int) -> None:
    while True:
        if os.read(numbers, 1)[0] != signal.SIGURG:
            signal.pthread_kill(main_thread, signal.SIGURG)
