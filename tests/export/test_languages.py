import subprocess

import numpy as np
import pytest

import nlr
from tests.compiled import compile_laws, needs
from tests.export.laws import agrees, every_law, least_squares_law, solved
from tests.problems import PENDULUM

pytestmark = pytest.mark.filterwarnings("ignore:the control is undefined")


def in_numpy(sources, batches, _):
    for source, states in zip(sources, batches, strict=True):
        assert "import nlr" not in source
        exec(source, module := {})
        yield list(module.values())[-1](states, status=True)


def in_c(sources, batches, _):
    assert "alloc(" not in "".join(sources)
    return [law(states) for law, states in zip(compile_laws("".join(sources), "-O0"), batches, strict=True)]


def in_octave(sources, batches, folder):
    script = ["warning('error', 'Octave:language-extension');"]
    for i, (source, states) in enumerate(zip(sources, batches, strict=True)):
        (folder / f"law{i}.m").write_text(source, encoding="utf-8")
        script += [f"[u, status] = law{i}({x.tolist()}); fprintf('%.17g ', u, status);" for x in states]
        script.append(r"fprintf('\n');")
    (folder / "trial.m").write_text("\n".join(script))
    command = ["octave-cli", "--norc", "--no-history", "trial.m"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, states in zip(done.stdout.splitlines(), batches, strict=True):
        rows = np.array(line.split(), float).reshape(len(states), -1)
        yield rows[:, :-1], rows[:, -1]


@pytest.fixture(
    params=["numpy", pytest.param("c", marks=needs("cc")), pytest.param("matlab", marks=needs("octave-cli"))]
)
def run(request, tmp_path):
    """(u, status) for each of some triples: what is exported, its options, and states."""
    runner = {"numpy": in_numpy, "c": in_c, "matlab": in_octave}[request.param]

    def run(cases):
        sources = [
            law.export(request.param, name=f"law{i}", **options) for i, (law, options, _) in enumerate(cases)
        ]
        return list(runner(sources, [np.array(states, float) for *_, states in cases], tmp_path))

    return run


def test_every_law(run):
    results = run([(controller, {}, states) for controller, states in every_law()])
    agrees([u for u, _ in results])
    for u, status in results:
        np.testing.assert_array_equal(status, np.isnan(u).any(axis=1))
    assert sum(status.any() for _, status in results) >= 6


def test_outside_a_region_lqr_takes_over(run):
    names = ["held arm, uneven limits", "non-affine, limited", "mass matrix", "two coupled inputs, limited"]
    cases, expected = [], []
    for solution in map(solved, names):
        rest = solution.equilibrium
        region = {name: [at - 0.1, at + 0.2] for name, at in zip(solution.problem.states, rest, strict=True)}
        axis = np.eye(len(rest))[-1]
        inside, outside = (
            [rest + 0.2, rest - 0.1],
            [rest - 0.11 * axis, rest + 0.21 * axis, rest + 30, rest - 1e90],
        )
        lqr = np.clip(solution.equilibrium_input - (outside - rest) @ solution.gain.T, *solution.limits.T)
        for law in ("minimiser", "polynomial", "lqr"):
            cases.append((solution, {"law": law, "region": region}, [*inside, *outside, rest * np.nan]))
            expected.append([*solution.control(inside, law=law), *lqr, lqr[0] * np.nan])
    for (u, status), wanted in zip(run(cases), expected, strict=True):
        assert status.tolist() == [0, 0, 2, 2, 2, 2, 1]
        np.testing.assert_allclose(u, wanted, rtol=1e-10)


def test_a_law_with_a_region_of_its_own_is_guarded(run):
    solution, fitted = least_squares_law(4)
    [(u, status)] = run([(fitted, {}, [[0.5, 0.5], [-0.5, 0.5]])])
    assert status.tolist() == [0, 2]
    np.testing.assert_allclose(u, [fitted.control([0.5, 0.5]), solution.control([-0.5, 0.5], law="lqr")])


def test_names_stay_in_the_comments(run):
    states, parameters = ["double", "θ", "y0", "NAN"], {"int": 1, "coding": 2, "end": 3, "速さ": 4, "t1": 5}
    dynamics = ["θ", "int*sin(double) + u*cos(y0)", "coding*NAN", "-end*y0 - 速さ*NAN + t1*θ"]
    problem = nlr.Problem(states, ["u"], dynamics, "double^2 + θ^2 + u^2", parameters=parameters)
    solution, x = problem.solve(3), [[0.1, 0.2, 0.3, 0.4]]
    controller = solution._controller()
    texts = ("*/ x", '"""\\N', "a\nb\r??/", "/* ${name} \\")
    hostile = type(controller)(controller.law, texts, ("%{\u202e",), controller.distance)
    for u, _ in run([(solution, {}, x), (hostile, {}, x)]):
        np.testing.assert_allclose(u, solution.control(x))
    assert "θ, y0" in solution.export("c")


def test_numpy_keeps_the_shape_of_x():
    for controller, states in (every_law()[4], every_law()[-2]):  # with a loop, and with tables
        exec(controller.export("numpy"), module := {})
        for x in (states[0], states[:4].reshape(2, 2, -1), states[:0]):
            u, status = module["nlr_control"](x, status=True)
            assert (u.shape, status.shape) == ((*x.shape[:-1], len(controller.inputs)), x.shape[:-1])
        np.testing.assert_allclose(module["nlr_control"](states[0].tolist()), controller.control(states[0]))
        with pytest.raises(ValueError, match="last axis"):
            module["nlr_control"](states[0, 1:])


@pytest.mark.parametrize(
    ("language", "options", "words"),
    [
        ("fortran", {}, "c, matlab, numpy"),
        ("c", {"precision": "half"}, "double, single"),
        ("numpy", {"precision": "single"}, "is for C"),
        ("c", {"region": {"x1": 1}}, "leaves out x2"),
        *[("c", {"name": name}, "cannot name") for name in ("2law", "law(){}", "θ", None)],
        *[
            ("c", {"name": name}, "Choose another")
            for name in ("double", "cos", "expf", "y0", "NAN", "printf")
        ],
        ("h", {"name": "class"}, "Choose another"),
        ("numpy", {"name": "np"}, "Choose another"),
        ("matlab", {"name": "end"}, "Choose another"),
    ],
)
def test_refusals(language, options, words):
    with pytest.raises(nlr.ProblemError, match=words):
        nlr.Problem(**PENDULUM).solve(2).export(language, **options)
