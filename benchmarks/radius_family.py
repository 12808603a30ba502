"""Problems whose radii of convergence are known, drawn at random.

For x' = u and L = (p(x)^2 + u^2)/2, V_x is p(x) itself, so any singularity can be placed at will and still
passes through the real solver, round-off and all.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import nlr

Random = np.random.Generator


class Case(NamedTuple):
    problem: nlr.Problem
    direction: list[float]
    radius: float


def _real(random: Random, radius: float, power: int = 1) -> str:
    """1 at the origin, and 0 at distance `radius` on an axis."""
    return f"(1 {random.choice(['+', '-'])} (x/{radius})^{power})"


def _pair(random: Random, radius: float, power: int = 1) -> str:
    """1 at the origin, and 0 at a conjugate pair of that modulus."""
    t = f"(x/{radius})^{power}"
    return f"(1 + {2 * np.cos(random.uniform(0.25, np.pi - 0.25))}*{t} + ({t})^2)"


def _singular(random: Random, base: str, kind: str | None = None) -> str:
    """0 at the origin, and singular where `base` is 0."""
    kind = kind or random.choice(["root", "root", "pole", "log", "power"])
    exponent = {"root": 0.5, "pole": -random.integers(1, 3), "power": random.choice([-0.5, 1 / 3, 1.5])}.get(
        kind
    )
    return f"log{base}" if kind == "log" else f"({base}^({exponent}) - 1)"


def _scalar(random: Random, radius: float, singular: str, power: int = 1) -> Case:
    """The singular part, with an analytic factor and a farther singularity behind it."""
    factor = f"exp({random.uniform(-0.7, 0.7)}*(x/{radius})^{power})"
    far = _singular(random, _real(random, radius * random.uniform(1.5, 4), power))
    p = f"x*(1 + {random.uniform(0.1, 0.5)}*{factor}*({singular}) + {random.uniform(0, 0.3)}*{far})"
    return Case(nlr.Problem(["x"], ["u"], ["u"], f"(({p})^2 + u^2)/2"), [1.0], radius)


def _one(kind: str) -> Callable[[Random, float], Case]:
    return lambda random, radius: _scalar(random, radius, _singular(random, _real(random, radius), kind))


def _conjugate(random: Random, radius: float) -> Case:
    return _scalar(random, radius, _singular(random, _pair(random, radius)))


def _sparse(powers: list[int]) -> Callable[[Random, float], Case]:
    def draw(random: Random, radius: float) -> Case:
        power = int(random.choice(powers))
        base = _pair if random.random() < 0.4 else _real
        return _scalar(random, radius, _singular(random, base(random, radius, power)), power)

    return draw


def _close(random: Random, radius: float) -> Case:
    bases = [
        (_real, _pair)[random.integers(2)](random, r) for r in (radius, radius * random.uniform(1.02, 1.2))
    ]
    near, far = (_singular(random, base) for base in bases)
    return _scalar(random, radius, f"{near} + {random.uniform(0.3, 2)}*{far}")


def _polynomial_plant(random: Random, radius: float) -> Case:
    """x' = x f(x) + u with L = (x^2 + u^2)/2: V_x = x (f + sqrt(f^2 + 1)), which branches where f = +-i."""
    f = random.normal(size=random.integers(2, 5))
    f /= radius ** np.arange(len(f))
    drift = " + ".join(f"({c})*x^{k + 1}" for k, c in enumerate(f))
    roots = np.polynomial.polynomial.polyroots(f + 1j * (np.arange(len(f)) == 0))
    return Case(
        nlr.Problem(["x"], ["u"], [f"{drift} + u"], "(x^2 + u^2)/2"), [1.0], float(np.abs(roots).min())
    )


def _mixed(mixing: np.ndarray, drifts: list[str], costs: list[str]) -> nlr.Problem:
    """The scalar problems z_i' = drift_i + u_i, in the states x with z = mixing @ x."""
    n = len(mixing)
    return nlr.Problem(
        states=[f"x{i}" for i in range(n)],
        inputs=[f"u{i}" for i in range(n)],
        definitions={f"z{i}": " + ".join(f"({t})*x{j}" for j, t in enumerate(mixing[i])) for i in range(n)},
        mass_matrix=mixing,
        dynamics=[f"{drift} + u{i}" for i, drift in enumerate(drifts)],
        cost=" + ".join(costs),
    )


def _mixed_states(random: Random, radius: float) -> Case:
    """Two or three independent scalar problems in z = T x, seen along a random direction."""
    n = int(random.integers(2, 4))
    mixing = np.linalg.qr(random.normal(size=(n, n)))[0] @ np.diag(random.uniform(0.6, 1.6, n))
    radii, powers = radius * random.uniform(0.6, 1.6, n), random.integers(1, 3, n)
    direction = random.normal(size=n)
    problem = _mixed(
        mixing,
        [f"z{i}*(z{i}/{radii[i]})^{powers[i]}" for i in range(n)],
        [f"(z{i}^2 + u{i}^2)/2" for i in range(n)],
    )
    reach = np.abs(mixing @ direction) / np.linalg.norm(direction)
    return Case(problem, list(direction), float((radii / reach).min()))


FAMILIES: dict[str, Callable[[Random, float], Case]] = {
    "square-root branch": _one("root"),
    "pole": _one("pole"),
    "logarithm": _one("log"),
    "conjugate pair": _conjugate,
    "odd series": _sparse([2]),
    "every third or fourth term": _sparse([3, 4]),
    "two singularities within 20%": _close,
    "polynomial plant": _polynomial_plant,
    "mixed scalar problems": _mixed_states,
}


def cases(family: str, count: int, seed: int) -> Iterator[Case]:
    random = np.random.default_rng([seed, list(FAMILIES).index(family)])
    for _ in range(count):
        yield FAMILIES[family](random, 10 ** random.uniform(-2, 2))


def plants(count: int, seed: int, sizes: tuple[int, ...]) -> Iterator[tuple[nlr.Problem, dict[str, float]]]:
    """Coupled plants of these numbers of states in turn, each with a region. Their radii have no closed form."""
    random = np.random.default_rng([seed, len(FAMILIES)])
    for i in range(count):
        n = sizes[i % len(sizes)]
        states, inputs = [f"x{j}" for j in range(n)], [f"u{j}" for j in range(1 + n // 3)]
        shapes = ["{}*{}", "{}*{}", "{}*{}*{}", "{}*sin({})", "{}^3", "{}*{}*u0"]
        dynamics = [
            f"({random.normal()})*" + random.choice(shapes).format(*random.choice(states, 3)) for _ in states
        ]
        problem = nlr.Problem(
            states,
            inputs,
            dynamics,
            saturation={"u0": random.uniform(1, 4)} if random.random() < 0.2 else None,
            A=random.normal(size=(n, n)) / np.sqrt(n) - 0.5 * np.eye(n),
            B=random.normal(size=(n, len(inputs))),
            Q=10 ** random.uniform(-0.7, 0.7, n),
            R=1,
        )
        yield problem, dict(zip(states, (10 ** random.uniform(-0.3, 0.3, n)).tolist(), strict=True))


def independent(n: int, seed: int) -> tuple[nlr.Problem, float]:
    """n scalar problems in z = T x, with their inradius. Each has a peak of its own, and all are within 20%.

    Their costs differ by up to 10,000 times, so the largest terms need not belong to the nearest singularity.
    """
    random = np.random.default_rng([seed, n])
    mixing = np.linalg.qr(random.normal(size=(n, n)))[0] * random.uniform(0.7, 1.4, n)
    radii, weights = random.uniform(1, 1.2, n), 10 ** random.uniform(-2, 2, n)
    ends = radii * np.linalg.norm(mixing, axis=1)
    problem = _mixed(
        mixing, [f"z{i}^2/{ends[i]}" for i in range(n)], [f"{weights[i]}*(z{i}^2 + u{i}^2)" for i in range(n)]
    )
    return problem, float(radii.min())
