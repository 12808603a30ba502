"""Modes that no input reaches, or that the cost cannot see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from nlr.series.kernel import Array

_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Modes:
    values: Array
    spaces: list[Array]  # for each value, orthonormal columns that span its motions

    def __bool__(self) -> bool:
        return bool(len(self.values))

    def described(self, states: Sequence[str], margin: float) -> str:
        """Such as 'the modes at 2 (in x4) and 0 (in x3)'. A part under `margin` is shown as 0."""
        parts = []
        for value, space in zip(self.values, self.spaces, strict=True):
            real = 0.0 if abs(value.real) <= margin else value.real
            place = f"{real:.4g}" + (f" +- {value.imag:.4g}j" if value.imag > margin else "")
            weights = np.linalg.norm(space, axis=1)
            involved = [states[i] for i in np.flatnonzero(weights > 0.2 * weights.max()).tolist()]
            parts.append(f"{place} (in {', '.join(involved)})")
        several = len(parts) > 1
        return f"the mode{'s' * several} at {', '.join(parts[:-1])}{' and ' * several}{parts[-1]}"


def hidden_modes(a: Array, output: Array, chosen: Callable[[Array], Array]) -> Modes:
    """The modes of `a` that `output` cannot see, and whose real parts are `chosen`."""
    basis, leak, size = np.eye(len(a)), output, np.abs(output).max()
    while basis.shape[1]:  # towards the largest invariant subspace in the output's kernel
        _, singular, right = np.linalg.svd(leak)
        rank = int((singular > 50 * len(a) * _EPS * size).sum())
        if rank == 0:
            return modes_within(a, basis, chosen)
        basis = basis @ right[rank:].T
        leak, size = a @ basis - basis @ (basis.T @ a @ basis), np.abs(a).max()
    return Modes(np.empty(0), [])


def modes_within(a: Array, basis: Array, chosen: Callable[[Array], Array]) -> Modes:
    """Those in an invariant subspace, least stable first. A repeated or conjugate eigenvalue is one mode."""
    block = basis.T @ a @ basis
    values, apart = np.linalg.eigvals(block).astype(complex), 1e-6 * np.abs(block).max()
    distinct: list[complex] = []
    for value in np.sort(values[chosen(values.real) & (values.imag >= 0)])[::-1]:
        if all(abs(value - other) > apart for other in distinct):
            distinct.append(value)
    triangle, turned = linalg.schur(block, "complex")
    spaces = []
    for value in distinct:
        distances = np.abs(np.diag(triangle) - value)
        near = distances <= distances.min() + apart
        spaces.append(basis @ linalg.lapack.ztrsen(near, triangle, turned, job="N")[1][:, : near.sum()])
    return Modes(np.array(distinct), spaces)
