"""How a simulation can end. Stores hold these numbers."""

from enum import IntEnum


class Outcome(IntEnum):
    STABILISED = 1
    UNDECIDED = 2
    BLOW_UP = 3
    CHATTER = 4
    LEFT_DOMAIN = 5
    NO_MINIMISER = 6
    OTHER_EQUILIBRIUM = 7
    OFFSET = 8
    LIMIT_CYCLE = 9

    @property
    def stabilised(self) -> bool | None:
        """None where the horizon is too short to tell."""
        return None if self == Outcome.UNDECIDED else self in (Outcome.STABILISED, Outcome.OFFSET)


REASONS = {
    Outcome.STABILISED: "The state had settled at the equilibrium by t = {t:.4g}.",
    Outcome.UNDECIDED: "Too short to tell: by t = {t:.4g} the state had neither settled nor escaped. "
    "Use a longer horizon.",
    Outcome.BLOW_UP: "Blow-up: the state diverges, and was {growth:.3g} times as far out by t = {t:.4g}.",
    Outcome.CHATTER: "Chatter: the input switches so fast that time stopped advancing at t = {t:.4g}.",
    Outcome.LEFT_DOMAIN: "The state left the model's domain, or met a singularity of it, at t = {t:.4g}.",
    Outcome.NO_MINIMISER: "At t = {t:.4g}, no input minimises the Hamiltonian. Check that the cost is convex in u.",
    Outcome.OTHER_EQUILIBRIUM: "The state had come to rest at another equilibrium by t = {t:.4g}.",
    Outcome.OFFSET: "The state had settled by t = {t:.4g}, at an offset from the equilibrium: "
    "the plant is not the design's.",
    Outcome.LIMIT_CYCLE: "By t = {t:.4g} the state was in an oscillation that does not die down.",
}
CUT_SHORT = (
    "The run was stopped after {steps} steps, at t = {t:.4g}, so its costs are unknown. "
    "Use a shorter horizon, or leave out a sample time or delay that is far shorter than the loop's motion."
)
# The failures that are also told by following a path past its horizon.
FORESEEN = {
    Outcome.BLOW_UP: "it runs away",
    Outcome.OTHER_EQUILIBRIUM: "it comes to rest at another equilibrium",
    Outcome.LIMIT_CYCLE: "it oscillates and does not die down",
}
