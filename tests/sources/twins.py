"""A cart and pole in strings, which each source states in its own way."""

import numpy as np

import nlr

NAMES = {"states": ["s", "angle", "v", "w"], "inputs": ["f"]}
PARAMETERS = {"m": 0.3, "l": 0.7}
COST = "s^2 + 3*(1 - cos(angle)) + v^2 + w^2 + f^2/2"
CART = {
    **NAMES,
    "parameters": PARAMETERS,
    "mass_matrix": [
        [1, 0, 0, 0],
        [0, 1, 0, 0],
        [0, 0, "1 + m", "m*l*cos(angle)"],
        [0, 0, "m*l*cos(angle)", "m*l^2"],
    ],
    "dynamics": ["v", "w", "f + m*l*w^2*sin(angle)", "9.81*m*l*sin(angle)"],
    "cost": COST,
}


def assert_twins(problem, twin, parameters=None, order=3):
    found, expected = (it.solve(order, parameters) for it in (problem, nlr.Problem(**twin)))
    for k in range(1, order + 1):
        np.testing.assert_allclose(
            found.P(k), expected.P(k), rtol=1e-9, atol=1e-10 * np.abs(expected.P(1)).max()
        )
