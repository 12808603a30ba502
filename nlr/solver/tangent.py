"""The Hamiltonian at the equilibrium, to first order."""

import numpy as np

from nlr.model.operating_point import OperatingPoint
from nlr.series.kernel import Array
from nlr.series.program import linearise
from nlr.solver.coefficients import out_of_range
from nlr.solver.riccati import Linearisation


class Tangent:
    """The first-order behaviour of every node of the Hamiltonian's program."""

    def __init__(self, point: OperatingPoint, values: Array, weights: Array) -> None:
        self.point, self.values, self.weights = point, values, weights
        program, rows = point.hamiltonian.program, point.hamiltonian.rows
        n, m = len(point.state), len(point.input)
        if not (np.isfinite(values).all() and np.isfinite(weights).all()):
            raise out_of_range(1)
        self.jacobian = linearise(program.first, program.terms, values, weights, 2 * n + m)
        self.inverse_mass = np.eye(n) if point.mass is None else np.linalg.inv(point.mass)
        slopes = self.jacobian[rows.stationarity]
        self.linear = Linearisation(
            A=self.inverse_mass @ self.jacobian[rows.drift, :n],
            B=self.inverse_mass @ slopes[:, n + m :].T,
            Q=self.jacobian[rows.cost_x, :n],
            R=slopes[:, n : n + m],
            N=slopes[:, :n].T,
        )

    @classmethod
    def of(cls, point: OperatingPoint) -> "Tangent":
        return cls(
            point, point.registers[point.hamiltonian.nodes], point.registers[point.hamiltonian.weights]
        )
