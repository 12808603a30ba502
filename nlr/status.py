"""What became of a point of a study."""

from enum import IntEnum


class Status(IntEnum):
    NOT_RUN = 0
    SOLVED = 1
    NO_SOLUTION = 2
    NO_EQUILIBRIUM = 3
    NOT_ANALYTIC = 4
    OUT_OF_RANGE = 5
    TOO_LARGE = 6
    INVALID_PARAMETERS = 7
    TIME_LIMIT = 8
    WORKER_KILLED = 9
    ERROR = 10

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")
