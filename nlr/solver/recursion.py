"""Algorithm 1 of Sadegh and Almubarak: the series V_x = sum_k P_k x^k, one degree at a time.

The paper treats x' = f + g u, whose Hamiltonian it minimises in closed form. Here H = L + V_x . F is kept as it
is, beside the condition H_u = 0, which gives the same P_k and serves any F. No matrix K_k or M_k is formed.
"""

import numpy as np

from nlr.series.kernel import Array
from nlr.series.monomials import Monomials, monomials
from nlr.series.products import add_image
from nlr.series.program import Machine
from nlr.solver.coefficients import Coefficients, Ledger
from nlr.solver.frame import Frame
from nlr.solver.riccati import Regulator
from nlr.solver.tangent import Tangent


def solve_series(
    tangent: Tangent, regulator: Regulator, order: int, conditioned: bool, stretch: float = 1.0
) -> Coefficients:
    """`conditioned` makes it Algorithm 2: the same steps in the variable T x."""
    linear, table = tangent.linear, monomials(len(regulator.value), order)

    # Step 2. P_1 solves the Riccati equation. It gives the gain K and the closed loop F_c = F_1 - G_0 K.
    P_1, K = regulator.value, linear.gain(regulator.value)
    frame = Frame(linear.A - linear.B @ K, table, regulator.shift, conditioned, stretch)
    x = frame.states()
    H = _HamiltonianSeries(tangent, table, conditioned, x=x, u=-K @ x, V_x=P_1 @ x)
    found = Ledger(table, table.n + len(H.rows.inputs), P_1, stretch, frame.scales_each_state)
    found.add(1, P_1 @ x, H.inputs(1), frame.shift)

    # Step 3. With h_k = P_1 x + ... + P_(k-1) x^(k-1) known, H = 0 at degree k + 1 is linear in P_k.
    with np.errstate(all="ignore"):  # the ledger judges the outcome
        for k in range(2, order + 1):
            known = H.known_terms(k)  # [f'h_k - Psi(g'h_k) + Q]_(k+1)
            p_k = frame.solve(k + 1, -known)  # M_k p_k = -known, which is grad V_(k+1) . F_c x = -known
            P_k = frame.gradient(k + 1, p_k)  # vec(P_k) = K_k' p_k, which is P_k x^k = grad V_(k+1)
            H.minimise(k, P_k)  # step 4, u = -phi(g'V_x), at degree k
            shift = found.add(k, P_k, H.inputs(k), frame.shift)
            if shift is not None:  # the coefficients near an end of a float's range
                H.rescale(k, shift)
                frame.rescale(shift)
    return frame.in_states(found.coefficients)


class _HamiltonianSeries:
    """Every intermediate result of H, as a series that is complete up to some degree.

    The unknowns are w, which is the input before any saturation, and the costate M^-T V_x.
    """

    def __init__(
        self, tangent: Tangent, table: Monomials, mixed: bool, x: Array, u: Array, V_x: Array
    ) -> None:
        hamiltonian, linear = tangent.point.hamiltonian, tangent.linear
        self.n, self.m = linear.B.shape
        self.table, self.rows, self.inverse_mass = table, hamiltonian.rows, tangent.inverse_mass
        layout = hamiltonian.layout(table, mixed)
        self.machine = Machine(hamiltonian.program, layout, table, tangent.values, tangent.weights)
        self.machine.correct(1, tangent.jacobian, np.vstack([x, u, self.inverse_mass.T @ V_x]))
        self.by_unknowns = np.ascontiguousarray(tangent.jacobian[:, self.n :])
        self.to_H_u, self.to_input, self.to_costate = map(
            np.ascontiguousarray, (linear.B.T, -np.linalg.inv(linear.R), self.inverse_mass.T)
        )

    def known_terms(self, k: int) -> Array:
        """Degree k + 1 of H, while degree k of V_x and of w is still zero."""
        self.machine.advance(k)
        if len(self.rows.momentum):  # where M varies, that takes a costate of degree k
            change = np.zeros((self.m + self.n, self.table.sizes[k]))
            change[self.m :] = -self.inverse_mass.T @ self.machine.read(self.rows.momentum, k)
            self.machine.correct(k, self.by_unknowns, change)
        return self.machine.total(k + 1)

    def minimise(self, k: int, P_k: Array) -> None:
        """Add P_k to V_x, and to w what makes degree k of H_u zero."""
        H_u, goes_on = self.machine.read(self.rows.stationarity, k), k < self.table.order
        change = np.zeros((self.m + self.n * goes_on, P_k.shape[1]))
        add_image(self.to_H_u, P_k, H_u)
        add_image(self.to_input, H_u, change[: self.m])
        if goes_on:
            add_image(self.to_costate, P_k, change[self.m :])
        self.machine.correct(k, self.by_unknowns, change)

    def inputs(self, k: int) -> Array:
        """Degree k of u and, where there are limits, of w."""
        return self.machine.read(self.rows.inputs, k)

    def rescale(self, k: int, shift: Array) -> None:
        self.machine.rescale(k, shift)
