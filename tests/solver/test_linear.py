"""Both solvers of grad V . (F z) = rhs, against the paper's dense M_k."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks import literal
from benchmarks.problems import chain, stiff_chain
from nlr import Problem
from nlr.series import program
from nlr.series.monomials import monomials
from nlr.solver import schur
from nlr.solver.banded import BandedSolver
from nlr.solver.schur import SchurSolver


@pytest.mark.parametrize(
    ("solver", "n"),
    [(BandedSolver, 1), (BandedSolver, 2), (BandedSolver, 3), (SchurSolver, 3), (SchurSolver, 5)],
)
@pytest.mark.parametrize("kind", ["random", "one Jordan block", "companion"])
def test_against_the_dense_matrix(solver, n, kind):
    random, order = np.random.default_rng(n), 13 if n < 4 else 5
    loop = {"random": random.normal(size=(n, n)), "one Jordan block": np.eye(n, k=1)}.get(kind)
    if loop is None:  # zeros on the diagonal force pivoting
        loop = np.vstack([np.eye(n, k=1)[:-1], -np.poly(-np.arange(1, n + 1) / 2)[:0:-1]])
    else:
        loop -= (np.linalg.eigvals(loop).real.max() + 1) * np.eye(n)
    linear = solver(loop, monomials(n, order))
    for k in (2, order, 3):
        weights = np.array([weight for _, weight in literal.listing(n, k + 1).values()])
        rhs = random.normal(size=len(weights))
        expected = np.linalg.solve((k + 1) * literal.m_matrix(loop, k), rhs)
        found = linear.solve(k + 1, rhs * weights) / weights
        np.testing.assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("kind", ["real poles", "complex poles", "dense quadratic", "conditioned"])
def test_the_matrix_products_for_many_states_agree_with_the_plain_route(monkeypatch, kind):
    n, random = 7, np.random.default_rng(0)
    arguments = chain(n)
    if kind != "real poles":
        arguments |= {"A": random.normal(size=(n, n)) - np.eye(n), "B": random.normal(size=(n, 4))}
    if kind == "dense quadratic":
        arguments["quadratic"] = random.normal(size=(n, n * n))
    problem, coordinates = Problem(**arguments), "conditioned" if kind == "conditioned" else "original"
    plain = problem.solve(4, coordinates=coordinates)
    monkeypatch.setattr(schur, "_DENSE_STATES", 1)
    monkeypatch.setattr(program, "_MANY", 1)
    monkeypatch.setattr(program, "_BLOCK", 100)
    dense = problem.solve(4, coordinates=coordinates)
    assert not np.array_equal(dense.P(4), plain.P(4))
    for k in (2, 3, 4):
        np.testing.assert_allclose(dense.P(k), plain.P(k), atol=1e-11 * np.abs(plain.P(k)).max())
    np.testing.assert_array_equal(problem.solve(3, coordinates=coordinates).P(3), dense.P(3))


@pytest.mark.thorough
def test_many_states_give_the_same_bits_with_any_count_of_threads():
    problem, found = Problem(**stiff_chain(64, 12)), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(problem.solve(3))
            assert {library["num_threads"] for library in threadpool_info()} == {threads}
    np.testing.assert_array_equal(found[0].P(3), found[1].P(3))
    assert max(found[0].residual_by_degree().values()) < 1e-14
