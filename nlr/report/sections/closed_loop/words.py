"""Which order is enough, in words and numbers."""

import numpy as np

from nlr.analysis.simulation import Outcome
from nlr.report import orders
from nlr.report.reading import Array
from nlr.report.results import Results, Runs
from nlr.report.wording import Finding, Table, capitalised, listed, number, order_name, percent

_STARTS_IN_WORDS = 3


def finding(results: Results) -> Finding:
    question, runs = "Which order?", results.runs
    if not runs:
        return _order_by_residual(results, question)
    stabilised = results.at("stabilised", results.reference)
    costs = orders.settled_costs(results.at("closed_loop_cost", results.reference), stabilised)
    chosen, lead, over_sweep = (
        int(runs.enough[results.reference]),
        results.at_reference,
        _orders_over(results, runs),
    )
    if chosen < 0:
        if np.isnan(stabilised).any():
            answer, detail = "The horizon is too short to tell", "no run had settled by its end. Lengthen it."
        else:
            answer, detail = "None of these stabilises", "every run fails. Start closer, or ease a limit."
        return Finding(question, answer, [capitalised(lead + detail), *over_sweep], "closed-loop", True)
    order = results.orders[chosen]
    if len(results.orders) == 1:
        answer, first = f"Only {order_name(order)} was tried", "List more in `orders` to compare them."
    elif order == results.orders[-1]:
        answer = f"Order {order}, the highest tried"
        first = capitalised(
            f"{lead}it still improves on {order_name(results.orders[-2])}, so a higher order may do better yet."
        )
    else:
        answer = f"{capitalised(order_name(order))} is enough"
        first = capitalised(
            f"{lead}no higher order that stabilises as many starts saves {orders.WORTHWHILE:.0%} of the cost."
        )
    hardest_first = np.argsort(-(~np.isfinite(costs)).sum(axis=0), kind="stable")[:_STARTS_IN_WORDS]
    starts = [_from_start(results, s, costs[:, s], stabilised[:, s], chosen) for s in sorted(hardest_first)]
    is_warning = not np.isfinite(costs[chosen]).all()
    answer += "; it does not bring every start to rest" * is_warning
    return Finding(question, answer, [first, *starts, *over_sweep], "closed-loop", is_warning)


def _from_start(results: Results, start: int, costs: Array, stabilised: Array, chosen: int) -> str:
    def those(mask: Array, verb: str, plural: str) -> list[str]:
        some = [order for order, is_in in zip(results.orders, mask, strict=True) if is_in]
        if len(some) == len(mask) > 1:
            return [f"every order {verb}"]
        if len(some) > 1:
            return [f"orders {listed('1 (LQR)' if order == 1 else order for order in some)} {plural}"]
        return [f"{order_name(order)} {verb}" for order in some]

    parts, own = [], costs[chosen]
    if np.isfinite(own):
        parts.append(f"{order_name(results.orders[chosen])} costs {number(own, 4)}")
        for other in sorted({0, len(costs) - 1} - {chosen}):
            if (
                np.isfinite(costs[other])
                and own > 0
                and abs(extra := costs[other] / own - 1) > orders.WORTHWHILE
            ):
                name = order_name(results.orders[other])
                parts.append(f"{name} costs {percent(abs(extra))} {'more' if extra > 0 else 'less'}")
    parts += those(stabilised == 0, "fails", "fail")
    parts += those(np.isnan(stabilised), "is unsettled at the horizon", "are unsettled at the horizon")
    return f"From {results.start_name(start)}, {'; '.join(parts)}."


def _orders_over(results: Results, runs: Runs) -> list[str]:
    told = runs.enough[runs.enough >= 0]
    if len(told) < 2 or len(results.orders) == 1:
        return []
    counts = np.bincount(told)
    usual = int(np.argmax(counts))
    return [
        f"Over the sweep, the cost most often stops improving at {order_name(results.orders[usual])}: "
        f"at {counts[usual]:,} of the {len(told):,} points where a run settles."
    ]


def _order_by_residual(results: Results, question: str) -> Finding:
    advice = "Add `simulate` to the study to compare the orders in closed loop."
    if (order := results.order_by_residual(results.reference)) is None:
        return Finding(question, "This study does not tell", [advice], "convergence")
    reach = " out to half the radius" * bool(np.isfinite(results.estimate[results.reference]))
    detail = f"it is the lowest tried that solves the HJB equation to {orders.SMALL_RESIDUAL:.1%}{reach}."
    answer = f"{capitalised(order_name(order))}, by its residual"
    return Finding(question, answer, [capitalised(results.at_reference + detail), advice], "convergence")


_MOST_ROWS, _MOST_COLUMNS = 16, 8

OUTCOME_WORDS = {
    Outcome.UNDECIDED: "not settled",
    Outcome.BLOW_UP: "diverges",
    Outcome.CHATTER: "chatters",
    Outcome.LEFT_DOMAIN: "leaves the domain",
    Outcome.NO_MINIMISER: "no minimiser",
    Outcome.OTHER_EQUILIBRIUM: "rests elsewhere",
}


def costs(results: Results) -> list[Table]:
    reference, widest = results.reference, results.widest
    shown = {
        reference: f" at the reference point ({results.describe(reference)})" * (results.design.size > 1)
    }
    if widest is not None:
        shown.setdefault(widest, f" at the point with the widest region ({results.describe(widest)})")
    return [_costs(results, index, where) for index, where in shown.items()]


def _costs(results: Results, index: int, where: str) -> Table:
    cost, outcomes = results.at("closed_loop_cost", index), results.at("closed_loop_outcome", index)
    starts = range(min(cost.shape[1], _MOST_COLUMNS))
    rows = [
        [capitalised(order_name(order))]
        + [OUTCOME_WORDS.get(outcomes[i, s]) or number(cost[i, s], 6) for s in starts]
        for i, order in enumerate(results.orders)
    ]
    assert results.runs
    cut = f" The first {len(starts)} starts are shown." * (len(starts) < cost.shape[1])
    header = ["Controller", *(f"From {results.start_name(start)}" for start in starts)]
    caption = f"Simulated cost{where}. The order past which it stops improving is in bold.{cut}"
    return Table(caption, header, rows, {int(results.runs.enough[index])})


def orders_over_sweep(results: Results) -> Table | None:
    runs, solved = results.runs, int(results.solved.sum())
    assert runs
    enough, rows = np.bincount(runs.enough[runs.enough >= 0], minlength=len(results.orders)), []
    for i, order in enumerate(results.orders):
        ends = runs.outcomes[i].sum(axis=0)
        others = ", ".join(
            f"{word} {ends[outcome]:,}" for outcome, word in OUTCOME_WORDS.items() if ends[outcome]
        )
        share = f"{runs.stabilising[i]:,} ({percent(runs.stabilising[i] / solved)})"
        rows.append([capitalised(order_name(order)), share, f"{enough[i]:,}", others or "–"])
    header = ["Controller", "Stabilises every start", "Is enough", "Runs that do not settle"]
    return Table(f"Each order over the {solved:,} solved points.", header, rows) if solved > 1 else None


def linear_loop(results: Results) -> Table:
    solution, problem = results.solution(results.reference), results.study.problem

    def entries(values: list[str]) -> str:
        return ", ".join(values[:24]) + ", …" * (len(values) > 24)

    rows = [
        [f"Gain of {name} on {listed(problem.states, 4)}", entries([number(k, 5) for k in row])]
        for name, row in zip(problem.inputs[:_MOST_ROWS], solution.gain, strict=False)
    ]
    upper = [pole for pole in solution.poles[::-1] if pole.imag >= 0]
    poles = [number(pole.real, 4) + f" ± {number(pole.imag, 4)}j" * bool(pole.imag) for pole in upper]
    rows.append(["Closed-loop poles, slowest first", entries(poles)])
    rest = np.concatenate([solution.equilibrium, solution.equilibrium_input])
    if rest.any():
        named = zip(problem.states + problem.inputs, rest, strict=True)
        rows.append(["Equilibrium", entries([f"{name} = {number(value, 6)}" for name, value in named])])
    return Table("The linear part, u = −Kx, which every order shares.", [], rows, is_prose=True)
