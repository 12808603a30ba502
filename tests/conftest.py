import os
import signal

from hypothesis import settings

# Small matrices gain nothing from BLAS threads, and parallel test workers would fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# Tests that run in the background, or under nohup, would pass ignored signals on to the commands that they stop.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
