"""Problems that many tests share."""

import numpy as np

import nlr
from benchmarks.problems import CART_POLE, EXAMPLE_1, F8, PAIR

# Its radius is sqrt(q/r)/|a|, and it has no solution for r <= 0.
SCALAR = {
    "states": ["x"],
    "inputs": ["u"],
    "parameters": {"a": 1, "q": 1, "r": 1},
    "dynamics": ["a*x^2 + u"],
    "cost": "(q*x^2 + r*u^2)/2",
}
PENDULUM = {
    "states": ["x1", "x2"],
    "inputs": ["u"],
    "dynamics": ["x2", "sin(x1) + cos(x1)*u"],
    "cost": "(x1^2 + x2^2 + u^2)/2",
}
LEVITATION = {
    "states": ["z", "w"],
    "inputs": ["i"],
    "parameters": {"g": 9.81, "c": 1.09, "z0": 0.5},
    "dynamics": ["w", "g - c*i^2/z^2"],
    "cost": "50*(z - z0)^2 + w^2 + (i - i_eq)^2",
    "equilibrium": {"z": "z0", "i": "z0*sqrt(g/c)"},
}
HELD_ARM = {
    "states": ["angle", "rate"],
    "inputs": ["torque"],
    "dynamics": ["rate", "sin(angle) + torque"],
    "cost": "(angle - 0.6)^2 + rate^2 + (torque - torque_eq)^2",
    "equilibrium": {"angle": 0.6, "torque": "-sin(0.6)"},
}
REACTOR = {
    "states": ["c", "T"],
    "inputs": ["coolant"],
    "definitions": {"reaction": "7.2e10*exp(-8750/T)*c"},
    "dynamics": ["1 - c - reaction", "350 - T + 209.2*reaction + 2.092*(coolant - T)"],
    "cost": "100*(c - c_eq)^2 + (T - T_eq)^2/100 + (coolant - coolant_eq)^2/100",
    "equilibrium": {"T": 350},
    "equilibrium_guess": {"c": 0.5, "coolant": 300},
    "saturation": {"coolant": [250, 350]},
}
TWO_INPUTS = {
    "states": ["a", "b"],
    "inputs": ["u", "v"],
    "dynamics": ["b + a*b + v/2", "tan(a) + (1 + b/3)*u + a*v"],
    "cost": "a^2 + b^2 + (1 + a^2)*u^2 + v^2 + u*v/2 + a*u/4 + v^4",
}

# One of each kind of law, and of each way to give a problem.
VARIED = {
    "example 1": EXAMPLE_1,
    "F-8": F8,
    "saturated F-8": {**F8, "saturation": {"u": 0.2}},
    "ill-conditioned pair": PAIR,
    "quartic input cost": {**PENDULUM, "cost": "x1^2 + x2^2 + x1*u/2 + u^2/2 + u^4/4"},
    "non-affine": LEVITATION,
    "non-affine, limited": {**LEVITATION, "saturation": {"i": [0, 2.5]}},
    "held arm, limited": {**HELD_ARM, "saturation": {"torque": 0.8}},
    "held arm, uneven limits": {**HELD_ARM, "saturation": {"torque": [-1.0, 1.5]}},
    "one limit only": {**HELD_ARM, "saturation": {"torque": [-np.inf, 0]}},
    "algebraic shape": {**PENDULUM, "saturation": {"u": {"limit": 2, "phi": "v/sqrt(1 + v^2)"}}},
    "erf shape, uneven": {**PENDULUM, "saturation": {"u": {"limit": [-1, 3], "phi": "erf(v)"}}},
    "mass matrix": CART_POLE,
    "two coupled inputs": TWO_INPUTS,
    "two coupled inputs, limited": {**TWO_INPUTS, "saturation": {"u": 1.5}},
}


def scalar(dynamics, cost="(x^2 + u^2)/2", **more):
    return nlr.Problem(["x"], ["u"], [dynamics], cost, **more)


def rotation(n, seed):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0]


def near(solution, reach, count=6, seed=0):
    """States within `reach` of the equilibrium, in each coordinate."""
    rest = solution.equilibrium
    return rest + reach * np.random.default_rng(seed).uniform(-1, 1, (count, len(rest)))
