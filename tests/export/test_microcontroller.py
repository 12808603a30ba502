import re
import subprocess

import numpy as np
import pytest

from benchmarks.export import cortex_m4, example, object_size
from tests.compiled import STRICT, needs
from tests.export.laws import every_law, solved
from tests.problems import scalar

ARM = needs("arm-none-eabi-gcc")


@needs("cc", "c++")
def test_two_controllers_link_into_a_cpp_program(tmp_path):
    arm, (tabled, states) = solved("held arm, limited"), every_law()[-2]
    for suffix in "ch":
        (tmp_path / f"x.{suffix}").write_text(arm.export(suffix, name="x", precision="single"))
        (tmp_path / f"chain.{suffix}").write_text(tabled.export(suffix, name="chain"))
    (tmp_path / "main.cpp").write_text(f"""
        #include <cstdio>
        #include "x.h"
        #include "chain.h"
        #include "chain.h"
        int main() {{
            float a[x_STATES] = {{0.75f, 0.25f}}, u[x_INPUTS];
            double b[chain_STATES] = {{{", ".join(map(str, states[0]))}}};
            int status = x(a, u) + chain(b, b);
            std::printf("%.9g %.17g %.17g %.17g", u[0], b[0], b[1], b[2]);
            return status;
        }}""")
    subprocess.run(
        ["cc", *STRICT, "-include", "x.h", "-include", "chain.h", "-c", "x.c", "chain.c"],
        cwd=tmp_path,
        check=True,
    )
    subprocess.run(
        ["c++", "-Wall", "-Wextra", "-Werror", "main.cpp", "x.o", "chain.o"], cwd=tmp_path, check=True
    )
    printed = np.array(subprocess.check_output([tmp_path / "a.out"]).split(), float)
    np.testing.assert_allclose(printed, [*arm.control([0.75, 0.25]), *tabled.control(states[0])], rtol=1e-5)


@pytest.fixture(scope="module")
def quadrotor():
    return example("quadrotor")


@needs("cc", "size")
def test_the_quadrotor_has_only_the_terms_that_its_inputs_feel(quadrotor):
    source = quadrotor.solution.export("c")
    tables = re.findall(r"_c\[\] = \{(.*?)\}", source, re.DOTALL)
    coefficients = np.array(",".join(tables).split(","), float)
    assert (len(tables), len(coefficients)) == (6, 664)  # of 12 rows, and 5448
    assert np.abs(coefficients).min() > 1e-9
    assert object_size(source) < 47_000 / 2


def test_the_even_degrees_that_sin_of_pi_leaves_are_dropped():
    upright = scalar("u - sin(x)", "(x - pi)^2 + u^2", equilibrium={"x": "pi"}).solve(7)
    assert np.count_nonzero(upright._controller()._routine().polynomial.coefficients) == 4


def test_no_operation_is_idle():
    for controller, _ in every_law():
        code = controller.export("c").partition("#include")[2]
        assert not re.search(
            r"(?<![\d.])-?[01]\.0 \*|[-+*/] -?0\.0\b(?!\d)|\(0\.0 \+|[*/] 1\.0\b(?!\d)", code
        )


@ARM
@pytest.mark.parametrize("name", ["quadrotor", "two coupled inputs, limited", "mass matrix"])
def test_a_cortex_m4_needs_no_double_arithmetic(name, quadrotor):
    solution = quadrotor.solution if name == "quadrotor" else solved(name)
    region = dict.fromkeys(solution.problem.states, 0.2)
    built = cortex_m4(solution.export("c", precision="single", region=region))
    assert built.calls <= {"sinf", "cosf", "tanhf", "hypotf", "memset"}
    assert 0 < built.flash < built.linked < 16_000 and 0 < built.stack < 1000


@ARM
def test_double_arithmetic_would_be_seen():
    assert "__aeabi_dmul" in cortex_m4(solved("F-8").export("c", 2)).calls
