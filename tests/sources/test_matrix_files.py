"""Matrices from files, and tensor models."""

import os
import pickle

import numpy as np
import pytest
from scipy import io, sparse

import nlr
from nlr.study import load_study, study_from_mapping
from tests.sources.twins import assert_twins

A, B = np.array([[0, 1], [-2, 0.5]]), np.array([[0.0], [1]])
LINEAR = {"A": A, "B": B, "Q": 1, "R": 1}
WRITERS = {
    "a.npy": lambda path: np.save(path, A),
    "a.npz": lambda path: np.savez(path, B=B, A=A, remarks=np.array([{}])),
    "lone.npz": lambda path: np.savez(path, A),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csr_array(A)),
    "a.mat": lambda path: io.savemat(path, {"B": B, "a": A, "name": "plant"}),
    "sparse.MAT": lambda path: io.savemat(path, {"A": sparse.csc_array(A), "B": B}, appendmat=False),
    "a.mtx": lambda path: io.mmwrite(path, A),
    "sparse.mtx": lambda path: io.mmwrite(path, sparse.coo_array(A)),
    "a.csv": lambda path: np.savetxt(path, A, delimiter=",", header="the plant"),
    "a b.txt": lambda path: np.savetxt(path, A),
    "excel.csv": lambda path: path.write_bytes("0;1\r\n-2;0,5\r\n;\r\n".encode("utf-8-sig")),
    "wide.tsv": lambda path: path.write_text("x\tv\n0\t1\n-2\t0.5\n", "utf-16"),
    "pandas.csv": lambda path: path.write_text(",0,1\n0,0,1\n1,-2,0.5\n"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_problem(name, tmp_path):
    WRITERS[name](tmp_path / name)
    (tmp_path / "study.yaml").write_text(f"A: {name}\nB: [0, 1]\nQ: 1\nR: 1\norders: 1")
    problems = nlr.Problem(**LINEAR | {"A": tmp_path / name}), load_study(tmp_path / "study.yaml").problem
    assert {problem.fingerprint for problem in problems} == {nlr.Problem(**LINEAR).fingerprint}


def test_variables_by_key_or_by_name_and_matlabs_scalars_and_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.savemat("m.mat", {"A": A, "B": B, "Q": [1, 2], "R": 3, "E": 2 * np.eye(2), "Q2": 5})
    keys = dict.fromkeys(["A", "B", "Q", "R", "mass_matrix"], "m.mat")
    twin = {"A": A / 2, "B": B / 2, "Q": [1, 2], "R": 3}
    assert_twins(nlr.Problem(**keys), twin)
    assert_twins(nlr.Problem(**keys | {"Q": "m.mat:Q2"}), twin | {"Q": 5})


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, lambda h: h.reshape(2, 2, 2)])
def test_a_quadratic_term(form, tmp_path):
    h = np.array([[0, 1, 2, 0], [-1.0, 0, 0, 3]])
    io.savemat(tmp_path / "h.mat", {"N": form(h)})
    for given in (form(h), tmp_path / "h.mat"):
        assert_twins(
            nlr.Problem(**LINEAR, quadratic=given), LINEAR | {"dynamics": ["3*x1*x2", "3*x2^2 - x1^2"]}
        )


def test_a_large_sparse_model_stays_sparse_in_its_study(tmp_path):
    n = 30
    a = sparse.diags_array([1.0, -2.1, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    h = sparse.coo_array((-np.ones(n), (np.arange(n), np.arange(n) * (n + 1))), shape=(n, n * n))
    io.savemat(path := tmp_path / "m.mat", {"A": a.tocsc(), "B": np.eye(n, 2), "H": h})
    keys = {**dict.fromkeys(["A", "B", "quadratic"], path), "Q": 1, "R": 1, "orders": 2}
    resolved = study_from_mapping(keys, check=True).resolved
    path.unlink()
    assert len(resolved["quadratic"]["entries"]) == n
    twin = {"A": a.toarray(), "B": np.eye(n, 2), "Q": 1, "R": 1, "elementwise": {"dynamics": "-x^2"}}
    assert_twins(study_from_mapping(resolved).problem, twin, order=2)


class Trap:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize(
    ("name", "write", "words"),
    [
        ("a.npy", lambda path: np.save(path, np.array([Trap()])), "pickles are never loaded"),
        ("a.npz", lambda path: np.savez(path, A=np.array([Trap()])), "pickles are never loaded"),
        ("a.npy", lambda path: path.write_bytes(pickle.dumps(Trap())), "pickles are never loaded"),
        ("a.pkl", lambda path: path.write_bytes(pickle.dumps(Trap())), "not read"),
        ("a.npy", lambda path: np.save("aa.npy", A), "no file.*Did you mean 'aa.npy'"),
        ("a.npy", lambda path: np.save(path, A * 1j), "complex"),
        ("a.npy", lambda path: np.save(path, A * np.nan), "NaN"),
        ("a.npy", lambda path: np.save(path, np.ones((2, 3))), "2 by 2.*found 2 by 3"),
        ("a.npz", lambda path: np.savez(path, F=A, G=B), "no variable 'A'. It holds F, G.*a.npz:F"),
        ("a.npz", lambda path: np.savez(path, Q=A), "no variable 'A'"),
        ("a.mat", lambda path: io.savemat(path, {"A": "text"}), "not a matrix of numbers"),
        ("a.mat", lambda path: path.write_bytes(b"MATLAB 7.3 MAT-file"), "save -v7"),
        ("a.mat", lambda path: path.write_bytes(b"nonsense"), "cannot be read"),
        ("a.mtx", lambda path: path.write_text("nonsense"), "cannot be read"),
        ("a.csv", lambda path: path.write_text("0,1\n2\n"), "line 2.*1 entries"),
        ("a.csv", lambda path: path.write_text("0,1\n2,k\n"), "line 2.*'k'"),
        ("a.csv", lambda path: path.write_text(""), "not a matrix"),
    ],
)
def test_refusals_give_the_line_and_run_nothing(name, write, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / name)
    (tmp_path / "study.yaml").write_text(f"B: [0, 1]\nA: {name}\nQ: 1\nR: 1\norders: 1")
    with pytest.raises(nlr.ProblemError, match=f"study.yaml:2: A: .*{words}"):
        load_study("study.yaml")
    assert not (tmp_path / "ran").exists()
