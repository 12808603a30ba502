"""A problem's arguments, read into one graph."""

import copy
import hashlib
import math
from bisect import bisect_right
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from nlr.errors import Key, ProblemError, located
from nlr.expressions.graph import VARIABLE, ZERO, Graph, Kind
from nlr.expressions.parser import Parser, names_in
from nlr.expressions.pasted import unpasted_equations
from nlr.expressions.tokens import plain_name
from nlr.model.arguments import as_list, as_mapping, as_matrix, as_name, as_parameters, matrix_shape
from nlr.model.saturation import Saturation, read_saturation


class Equations:
    """M(x) x' = F(x, u) with running cost L(x, u). Lists hold nodes of `graph`."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.graph = g = Graph()
        self._parser = Parser(g, {})
        self._keys: list[tuple[int, Key]] = [(0, ())]
        self._rewritten_from: dict[int, int] = {}
        self.states = variable_names(given, "states")
        self.inputs = variable_names(given, "inputs", len(self.states))
        self.x = [self._declare(name, Kind.STATE, ("states", i)) for i, name in enumerate(self.states)]
        self.u = [self._declare(name, Kind.INPUT, ("inputs", i)) for i, name in enumerate(self.inputs)]
        self.defaults = as_parameters(given["parameters"])
        self.parameters = {
            p: self._declare(p, Kind.PARAMETER, ("parameters", p)) for p in sorted(self.defaults)
        }
        self.rest = [g.symbol(f"{name}_eq", Kind.EQUILIBRIUM) for name in self.states + self.inputs]
        self.definitions = self._read_definitions(given["definitions"])
        self.rest_values, self.unknowns = self._read_equilibrium(given)
        with located("elementwise"):
            elementwise = as_mapping(given["elementwise"], ["dynamics", "cost"])
        self.dynamics = self._read_dynamics(given, elementwise)
        self.cost, self.typed_cost, self.diagonal_weights = self._read_cost(given, elementwise)
        self.mass = self._read_mass(given)
        self.saturations = self._read_saturations(given["saturation"])
        self.plant = [*self.dynamics, self.cost, *self.mass]
        self.used_parameters, self.fingerprint = self._identify()

    @property
    def names(self) -> Mapping[str, int]:
        """All that an expression may name."""
        return self._parser.names

    def is_named(self, symbol: int) -> bool:
        """False for a `<name>_eq` that one of the user's own names hides."""
        return self.names.get(plain_name(self.graph.names[symbol])) == symbol

    def origin(self, node: int) -> tuple[Key, str]:
        """The argument in which a node first appears, and its text there."""
        node = self._rewritten_from.get(node, node)
        key = self._keys[bisect_right(self._keys, node, key=lambda entry: entry[0]) - 1][1]
        return key, self._parser.written.get(node, "a term")

    def rewritten(self, graph: Graph, image: Mapping[int, int]) -> "Equations":
        """The same equations in a graph that extends this one, where `image` gives each node a new form."""
        other, n = copy.copy(self), len(self.x)
        other.graph, other.plant = graph, [image[node] for node in self.plant]
        other.dynamics, other.cost, other.mass = other.plant[:n], other.plant[n], other.plant[n + 1 :]
        other.typed_cost = image.get(self.typed_cost, self.typed_cost)
        other._rewritten_from = {new: old for old, new in image.items() if new >= len(self.graph)}
        other._parser = Parser(graph, {name: image.get(old, old) for name, old in self._parser.names.items()})
        other._parser.written = self._parser.written
        return other

    def _claim(self, name: str, key: Key) -> None:
        if plain_name(name) in self._parser.names:
            raise ProblemError(
                f"'{name}' is declared twice. Give each state, input, parameter and definition its own name.",
                key,
            )

    def _declare(self, name: str, kind: Kind, key: Key) -> int:
        self._claim(name, key)
        self._parser.names[plain_name(name)] = symbol = self.graph.symbol(name, kind)
        return symbol

    def _read(self, source: Any, key: Key, barred: int = 0) -> int:
        self._keys.append((len(self.graph), key))
        with located(*key):
            node = self._parser.parse(source)
        if self.graph.kinds[node] & barred:
            g = self.graph
            name = next(g.names[i] for i in g.reachable([node]) if i in g.names and g.kinds[i] & barred)
            raise ProblemError(f"this may not depend on '{name}'. Use numbers and parameters.", key)
        return node

    def _read_entries(
        self, given: Mapping[str, Any], name: str, rows: int, columns: int
    ) -> list[dict[int, int]]:
        """For each row, its entries by their columns."""
        matrix: list[dict[int, int]] = [{} for _ in range(rows)]
        with located(name):
            listed = [] if given[name] is None else as_matrix(given[name], rows, columns)
        for i, j, entry in listed:
            is_plain = type(entry) is float and math.isfinite(entry)
            matrix[i][j] = self.graph.constant(entry) if is_plain else self._read(entry, (name, i, j))
        return matrix

    def _times(self, row: dict[int, int], vector: list[int]) -> int:
        return self.graph.dot(row.values(), [vector[j] for j in row])

    def _read_definitions(self, given: Any) -> dict[str, int]:
        with located("definitions"):
            sources = as_mapping(given)
        spelled, needs = {plain_name(name): name for name in sources}, {}
        for name, source in sources.items():
            self._claim(name, ("definitions", name))
            with located("definitions", name):
                needs[name] = sorted(spelled[used] for used in names_in(source) if used in spelled)
        for symbol in self.rest:
            if (name := plain_name(self.graph.names[symbol])) not in spelled:
                self._parser.names.setdefault(name, symbol)
        try:
            ordered = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = error.args[1]
            message = f"these definitions need each other: {' -> '.join(cycle[:10])}. Break the circle."
            raise ProblemError(message, ("definitions", cycle[0])) from None
        for name in ordered:
            self._claim(name, ("definitions", name))
            self._parser.names[plain_name(name)] = self._read(sources[name], ("definitions", name))
        return {name: self._parser.names[plain_name(name)] for name in ordered}

    def _read_equilibrium(self, given: Mapping[str, Any]) -> tuple[list[int], list[int]]:
        """The value or guess of each state and input, and which are guesses."""
        names, values, tables = self.states + self.inputs, {}, {}
        for key in ("equilibrium", "equilibrium_guess"):
            with located(key):
                tables[key] = as_mapping(given[key], names, "state or input")
            for name, source in tables[key].items():
                if name in values:
                    raise ProblemError(f"'{name}' is also fixed by `equilibrium`. Keep one.", (key, name))
                values[name] = self._read(source, (key, name), VARIABLE | Kind.EQUILIBRIUM)
        unknowns = [i for i, name in enumerate(names) if name in tables["equilibrium_guess"]]
        return [values.get(name, ZERO) for name in names], unknowns

    def _for_each_state(self, elementwise: Mapping[str, Any], part: str) -> list[int]:
        if part not in elementwise:
            return [ZERO] * len(self.x)
        shared, nodes = self._parser.names, []
        if "x" in shared and shared["x"] not in self.x:
            raise ProblemError("here x stands for each state in turn. Rename your own 'x'.", ("elementwise",))
        for state, rest in zip(self.x, self.rest, strict=False):
            self._parser.names = {**shared, "x": state, "x_eq": rest}
            nodes.append(self._read(elementwise[part], ("elementwise", part)))
        self._parser.names = shared
        return nodes

    def _read_dynamics(self, given: Mapping[str, Any], elementwise: Mapping[str, Any]) -> list[int]:
        g, n, source = self.graph, len(self.x), given["dynamics"]
        optional = given["A"] is not None or given["quadratic"] is not None or "dynamics" in elementwise
        with located("dynamics"):
            if source is None or isinstance(source, Mapping):
                named = as_mapping(source, self.states, "state")
                if not optional and len(named) < n:
                    missing = ", ".join(name for name in self.states if name not in named)
                    raise ProblemError(
                        f"there are {n} states but {len(named)} equations. Add one for {missing}."
                    )
                rows: list[tuple[str | int, Any]] = [(name, named.get(name, 0)) for name in self.states]
            else:
                rows = list(enumerate(as_list(unpasted_equations(source, n))))
                if len(rows) != n:
                    raise ProblemError(
                        f"there are {n} states but {len(rows)} equations. Give one for each state."
                    )
        typed = [self._read(row, ("dynamics", key)) for key, row in rows]
        a, b = self._read_entries(given, "A", n, n), self._read_entries(given, "B", n, len(self.u))
        linear = [a[i] | {n + j: entry for j, entry in b[i].items()} for i in range(n)]
        each = self._for_each_state(elementwise, "dynamics")
        rates = [g.add(g.add(self._times(linear[i], self.x + self.u), typed[i]), each[i]) for i in range(n)]
        for i, row in enumerate(self._read_entries(given, "quadratic", n, n * n)):
            weights: dict[int, int] = {}  # x_j x_k and x_k x_j are one product
            for column, entry in row.items():
                product = g.mul(*(self.x[k] for k in sorted(divmod(column, n))))
                weights[product] = g.add(weights.get(product, ZERO), entry)
            rates[i] = g.add(rates[i], g.dot(weights.values(), weights))
        return rates

    def _read_cost(
        self, given: Mapping[str, Any], elementwise: Mapping[str, Any]
    ) -> tuple[int, int, list[int]]:
        """The whole cost, its part that is typed as `cost`, and the diagonals of Q and R."""
        g, n, m = self.graph, len(self.x), len(self.u)
        if given["cost"] is None and given["R"] is None:
            raise ProblemError(
                "there is no cost. Give the integrand as `cost`, or the matrices Q and R.", ("cost",)
            )
        total = ZERO if given["cost"] is None else self._read(given["cost"], ("cost",))
        typed, weights = total, []
        deviations = [
            g.sub(variable, rest) for variable, rest in zip(self.x + self.u, self.rest, strict=True)
        ]
        dx, du = deviations[:n], deviations[n:]
        for name, left, right, factor in (("Q", dx, dx, 1), ("R", du, du, 1), ("N", dx, du, 2)):
            matrix = self._read_entries(given, name, m if name == "R" else n, len(right))
            total = g.add(
                total, g.mul(g.constant(factor), g.dot(left, [self._times(row, right) for row in matrix]))
            )
            weights += [row.get(i, ZERO) for i, row in enumerate(matrix) if name != "N"]
        for term in self._for_each_state(elementwise, "cost"):
            total = g.add(total, term)
        return total, typed, weights

    def _read_mass(self, given: Mapping[str, Any]) -> list[int]:
        """Row by row; empty for the identity."""
        if given["mass_matrix"] is None:
            return []
        n = len(self.x)
        mass = [row.get(j, ZERO) for row in self._read_entries(given, "mass_matrix", n, n) for j in range(n)]
        if any(self.graph.kinds[entry] & Kind.INPUT for entry in mass):
            raise ProblemError("it may depend on the states, but not on the inputs.", ("mass_matrix",))
        return mass

    def _read_saturations(self, given: Any) -> dict[int, Saturation]:
        with located("saturation"):
            named = as_mapping(given, self.inputs, "input")

        def limit(source: Any, key: Key) -> int:
            return self._read(source, key, VARIABLE)

        return {
            j: read_saturation(
                self.graph, named[name], self.rest[len(self.x) + j], limit, ("saturation", name)
            )
            for j, name in enumerate(self.inputs)
            if name in named
        }

    def _identify(self) -> tuple[frozenset[str], str]:
        """The parameters that matter, and a hash of all else that does."""
        g, roots = self.graph, [*self.x, *self.u, *self.plant, *self.rest_values]
        for saturation in self.saturations.values():
            roots += [saturation.below, saturation.above, saturation.shape.phi if saturation.shape else ZERO]
        place = {node: i for i, node in enumerate(g.reachable([ZERO, *roots]))}
        nodes = [
            (int(op), place[a], place[b], g.constants.get(node), g.names.get(node))
            for node in place
            for op, a, b in [g.nodes[node]]
        ]
        text = repr(
            (len(self.x), nodes, [place[root] for root in roots], self.unknowns, list(self.saturations))
        )
        used = frozenset(name for name, node in self.parameters.items() if node in place)
        return used, hashlib.sha256(text.encode()).hexdigest()


def variable_names(given: Mapping[str, Any], key: str, n: int = 0) -> tuple[str, ...]:
    """The declared names, or numbered ones to fit A, or to fit B and `n` states."""
    letter, matrix = ("x", "A") if key == "states" else ("u", "B")
    if given[key] is None and given[matrix] is not None:
        with located(matrix):
            shape = matrix_shape(given[matrix]) or (1,)
        is_column = n > 1 and shape in ((shape[0],), (1, n))
        count = shape[0] if key == "states" else 1 if is_column else shape[-1]
        names = tuple(f"{letter}{i + 1}" for i in range(count))
    else:
        with located(key):
            names = () if given[key] is None else tuple(as_name(name) for name in as_list(given[key]))
    if not names:
        raise ProblemError(f"there are no {key}. Name at least one.", (key,))
    return names
