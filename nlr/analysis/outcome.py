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


REASONS = {
    Outcome.STABILISED: "The state had settled at the equilibrium by t = {t:.4g}.",
    Outcome.UNDECIDED: "Too short to tell: by t = {t:.4g} the state had neither settled nor escaped. "
    "Use a longer horizon.",
    Outcome.BLOW_UP: "Blow-up: the state diverges, and was {growth:.3g} times as far out by t = {t:.4g}.",
    Outcome.CHATTER: "Chatter: the input switches so fast that time stopped advancing at t = {t:.4g}.",
    Outcome.LEFT_DOMAIN: "The state left the model's domain, or met a singularity of it, at t = {t:.4g}.",
    Outcome.NO_MINIMISER: "At t = {t:.4g}, no input minimises the Hamiltonian. Check that the cost is convex in u.",
    Outcome.OTHER_EQUILIBRIUM: "The state had come to rest at another equilibrium by t = {t:.4g}.",
}
