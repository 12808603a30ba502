import numpy as np
import pytest

import nlr
from tests.problems import VARIED

control = pytest.importorskip("control", reason="python-control is not installed")


def test_the_closed_loop_matches_simulate():
    solution = nlr.Problem(**VARIED["held arm, uneven limits"]).solve(7)
    names = ["angle", "rate"]
    plant = control.nlsys(
        lambda t, x, u, _: [x[1], np.sin(x[0]) + u[0]], None, states=names, outputs=names, inputs=["torque"]
    )
    loop = control.interconnect([plant, solution.to_control(order=5)], inplist=[], outlist=[*names, "torque"])
    expected = solution.simulate([0.8, 0.1], 3, order=5)
    tight = {"rtol": 1e-9, "atol": 1e-11}
    response = control.input_output_response(
        loop, np.linspace(0, 3, 31), 0, [0.8, 0.1], solve_ivp_kwargs=tight
    )
    np.testing.assert_allclose(response.outputs[:2, -1], expected.x[-1], atol=1e-6)
    np.testing.assert_allclose(
        response.outputs[2:].T, solution.control(response.outputs[:2].T, 5), rtol=1e-12
    )


LEVITATION = {
    "states": ["z", "w"],
    "inputs": ["i"],
    "dynamics": ["w", "9.81 - 1.09*i/z^2"],
    "cost": "50*(z - 0.5)^2 + w^2 + (i - i_eq)^2",
    "equilibrium": {"z": 0.5, "i": 2.25},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dt", [0, 0.01, True])
def test_a_law_that_is_undefined_at_zero_in_either_kind_of_time(dt):
    solution = nlr.Problem(**LEVITATION).solve(5)

    def update(t, x, u, _):
        rate = np.array([x[1], 9.81 - 1.09 * u[0] / x[0] ** 2])
        return x + 0.01 * rate if dt else rate

    plant = control.nlsys(update, None, states=2, outputs=["z", "w"], inputs=["i"], dt=dt)
    loop = control.interconnect([plant, solution.to_control()], inplist=[], outlist=["z", "w", "i"])
    times = np.arange(300) * (dt or 0.01)
    outputs = control.input_output_response(loop, times, 0, [0.55, 0]).outputs
    np.testing.assert_allclose(outputs[2:].T, solution.control(outputs[:2].T), rtol=1e-12)
    np.testing.assert_allclose(outputs[:, -1], [0.5, 0, 2.25], atol=1e-2)


def test_where_the_law_is_undefined_lqr_stands_in_with_a_warning():
    solution = nlr.Problem(**LEVITATION).solve(3)
    with pytest.warns(RuntimeWarning, match="undefined"):
        u = solution.to_control().output(0, [], [0, 0.1])
    np.testing.assert_allclose(u, solution.control([0, 0.1], law="lqr"))
