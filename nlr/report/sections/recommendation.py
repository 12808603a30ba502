"""The recommended design and its reason, or what stood in the way."""

import numpy as np

from nlr.expressions.tokens import plain_name
from nlr.quantities import counted
from nlr.report.choice import WORTHWHILE, Choice, Design, choose, freedom, least, usual_point
from nlr.report.parts import Finding
from nlr.report.reading import Array
from nlr.report.results import Results
from nlr.report.sections.closed_loop.optimum import optimal_costs
from nlr.report.sections.closed_loop.recheck import recheck
from nlr.report.sections.closed_loop.words import OUTCOME_WORDS, breaches, hardships, loop_words, score_name
from nlr.report.wording import capitalised, listed, number, point, relative, stretch
from nlr.study.analyses.summary import RADIUS_FRACTIONS

_QUESTION = "Which design?"
_SMALL_RESIDUAL = 1e-3  # relative


def finding(results: Results, doubts: list[str]) -> Finding:
    """`doubts` are what other sections hold against the design."""
    if not results.is_simulated:
        return _unsimulated(results)
    if not (choice := results.choice):
        answer, details = _missed_limits(results) if _holds(results) else _missed_starts(results)
        return Finding(_QUESTION, answer, [*details, _checked(results)], "closed-loop", is_warning=True)
    runs, (index, law) = results.runs, choice.design
    name = runs.laws[law].name + f" of order {runs.order(index, law)}" * (runs.laws[law].law == "fitted")
    cautions = doubts + _moved(results, choice) + _offset(results)
    checks = [_checked(results)]
    if further := recheck(results):
        (checks if further.passes else cautions).append(further.text)
    details = [_reason(results, choice), *cautions, *_price_of_limits(results, choice), " ".join(checks)]
    if runs.loop.sample_time is None:
        details[-1] += " To try your sample rate, add `sample_time` under `simulate`."
    details += (
        _unsettled(results, choice.compared) + _assumed(results, choice) + _other_conditions(results, choice)
    )
    answer, command = capitalised(name + results.where(index)), results.export_command("--recommended")
    answer += ", with a caution" * bool(cautions)
    return Finding(_QUESTION, answer, details, "closed-loop", bool(cautions), command)


def _unsimulated(results: Results) -> Finding:
    index = results.reference
    residuals = results.at("hjb_residual", index)[:, RADIUS_FRACTIONS.index(0.5)]
    good = (residuals < _SMALL_RESIDUAL) & (results.at("radius_resolved_share", index)[-1] > 0.5)
    order = results.orders[int(good.argmax()) if good.any() else -1]
    answer = "No design is recommended, since nothing was simulated"
    details = ["Add `simulate` to the study, with a `region` and `samples`, to compare LQR and each order."]
    if "weight" in results.study.roles.values():
        details[0] += " An `objective` there compares the weights too."
    if results.has("closed_loop_cost"):
        answer = "No design is recommended: an earlier nlr wrote this store"
        details = ["Its runs, which are in summary.csv, lack LQR. Run the study again to compare them."]
    if good.any():
        details.append(
            f"Order {order} is the lowest that solves the HJB equation{results.where(index)} to "
            f"{_SMALL_RESIDUAL:.1%} at half the radius."
        )
    command = results.export_command(*results.options_for(index), "--order", str(order))
    return Finding(_QUESTION, answer, details, "", command=command)


def _holds(results: Results) -> bool:
    return bool(results.runs.stabilised[results.focus] == results.runs.starts.count)


def _reason(results: Results, choice: Choice) -> str:
    runs, rivals = results.runs, int(choice.rivals.sum())
    does = f"stabilises every start of the study{' and meets every limit' * bool(runs.limits)}"
    own, best = runs.score[choice.design], runs.score[choice.cheapest]
    if rivals == 1:
        among = " of those compared" * (not choice.compared.all() or choice.is_robust)
        return f"It is the only design{among} that {does}. Its {score_name(runs)} is {number(own, 4)}."
    text = f"It {does}. Of the {rivals:,} designs compared that do, "
    mean = f"its {score_name(runs)}, {number(own, 4)},"
    if choice.cheapest == choice.design:
        return f"{text}{mean} is the least."
    other = results.design_name(choice.cheapest)
    if choice.cheapest.point == choice.design.point:
        other = runs.laws[choice.cheapest.law].name
    return (
        f"{text}it is the simplest whose {score_name(runs)} is within {WORTHWHILE:.0%} of the least: "
        f"{number(own, 4)}, against {number(best, 4)} for {other}."
    )


def _price_of_limits(results: Results, choice: Choice) -> list[str]:
    runs = results.runs
    other = least(runs, np.isfinite(runs.score) & choice.compared[:, None])
    own, best = runs.score[choice.design], runs.score[other]
    if runs.qualifies[other] or own <= best + WORTHWHILE * abs(best):
        return []
    name = capitalised(results.design_name(other))
    return [f"{name} would cost {relative(best, own)}, but {breaches(runs, other)}."]


def _checked(results: Results) -> str:
    starts = results.runs.starts
    kinds = [counted(len(starts.listed), "listed start")] * bool(len(starts.listed))
    kinds += [f"{counted(starts.samples, 'start')} drawn from the region and its edge"] * bool(starts.samples)
    text = f"This was checked by simulation from {listed(kinds)}, {loop_words(results)}."
    if results.has("region_low"):
        return text
    return (
        f"{text} A few chosen starts do not cover a region: add a `region`, and `samples` under `simulate`."
    )


def _offset(results: Results) -> list[str]:
    """Under every error of the plant at which the design stabilises."""
    runs, (index, law), errors = results.runs, results.focus, freedom(results.runs).errors
    if not runs.loop.plant:
        return []
    cases = results.alike(index, set(results.varied) - set(errors)) & np.isfinite(runs.score[:, law])
    offsets = np.zeros(len(results.problem.states))
    for some, rows in results.chunks([name := runs.laws[law].variable("offset")]):
        own = rows[name][cases[some]]
        own = own[:, law - 1] if runs.laws[law].law == "minimiser" else own
        offsets = np.maximum(offsets, np.abs(own).max(axis=(0, 1), initial=0))
    ranked = np.argsort(-offsets / results.scale(index), kind="stable")
    large = ranked[(offsets > 1e-3 * runs.at("peak_state", index)[law].max(axis=0))[ranked]][:3]
    sizes = listed(f"{number(offsets[i])} in {results.problem.states[i]}" for i in large)
    over = f" over the swept {listed(errors)}" * bool(errors)
    return [f"The wrong plant settles away from the equilibrium, by up to {sizes}{over}."] * bool(sizes)


def _unsettled(results: Results, among: Array) -> list[str]:
    count = int((results.runs.waiting & among[:, None]).sum())
    return [f"A longer `horizon` may admit {counted(count, 'more design')} that had not yet settled."] * bool(
        count
    )


def _moved(results: Results, choice: Choice) -> list[str]:
    """Where a parameter that should have stayed at its default could not."""
    free = freedom(results.runs)
    held = free.given + free.errors + free.uncompared
    usual = results.parameters(usual_point(results, free), held)
    if usual == results.parameters(choice.design.point, held):
        return []
    under = f" under every {listed(free.errors)}" * choice.is_robust
    at = point({name: usual[name] for name in held if not (choice.is_robust and name in free.errors)})
    return [f"No design qualifies{under} at {at}. This one is at the nearest values where one does."]


def _assumed(results: Results, choice: Choice) -> list[str]:
    free, said = freedom(results.runs), []
    if free.uncompared:
        said.append(
            f"The study gives no means to compare values of {listed(free.uncompared)}, so only the laws at this "
            "point were compared. Add an `objective` under `simulate`: one integrand for all points."
        )
    if free.given:
        said.append(_given(results, choice, free.given))
    if free.chosen and choice.compared.sum() == 1:
        said.append(f"No other point shares these, so values of {listed(free.chosen)} were not compared.")
    return said


def _given(results: Results, choice: Choice, names: list[str]) -> str:
    runs, values = results.runs, point(results.parameters(choice.design.point, names[:6]))
    text = f"This takes {values}{', …' * (len(names) > 6)} as given, not as yours to choose. "
    text += "To plan for other values, change the defaults under `parameters`."
    movable = [name for name in names if plain_name(name) not in results.study.names["starts"]]
    other, own = choose(runs, movable), runs.score[choice.design]
    if other and runs.score[other.design] < own - WORTHWHILE * abs(own):
        saving = relative(runs.score[other.design], own)
        text += f" If you can choose, {results.design_name(other.design)} would cost {saving}."
    return text


def _other_conditions(results: Results, choice: Choice) -> list[str]:
    """How far each parameter that the engineer is handed may move."""
    free, (index, law), whole, partly = freedom(results.runs), choice.design, [], []
    for name in (name for name in free.errors + free.given if name in results.grid_parameters):
        line = results.line(name, index)
        if (holds := results.runs.qualifies[line, law]).all():
            whole.append(name)
        elif within := stretch(name, results.column(name, line).tolist(), holds.tolist()):
            partly.append(f"for {within}")
        else:
            partly.append(f"at {holds.sum():,} of the {len(line):,} values of {name}")
    ranges = [f"at every swept {listed(whole)}"] * bool(whole) + [f"only {listed(partly)}"] * bool(partly)
    said = [f"Moving one parameter at a time, this law qualifies {', but '.join(ranges)}."] * bool(ranges)
    if choice.is_robust:
        return [*said, f"Only designs that qualify at every {listed(free.errors)} were compared."]
    return said + [f"No design qualifies at every {listed(free.errors)}."] * bool(free.errors)


def _missed_limits(results: Results) -> tuple[str, list[str]]:
    runs, focus = results.runs, results.focus
    if not runs.broken(*focus):
        advice = (
            "Some designs stabilise every start, but their paths leave the domain of `objective`. Check it."
        )
        return f"No design qualifies: none has a finite {score_name(runs)}", [advice]
    unmet = [(limit, best) for limit, best in zip(runs.limits, runs.least, strict=True) if best > limit.value]
    names = listed((limit.name for limit, _ in unmet or runs.broken(*focus)), 4)
    details = [
        f"Among the designs that stabilise every start, the least {limit.name} is {number(best, 4)}, "
        f"and `require` allows {number(limit.value, 4)}."
        for limit, best in unmet[:4]
    ] or ["Each limit is met by some design that stabilises every start, but none meets them all."]
    details.append(f"The nearest is {results.design_name(focus)}: {breaches(runs, focus)}.")
    if any(limit.measure == "settling_time" and np.isinf(value) for limit, value in runs.broken(*focus)):
        details.append(
            "A settling_time is infinite where a run ends over 2% of its first distance from the equilibrium."
        )
    details += _offset(results) + _unsettled(results, results.solved)
    return f"No design qualifies: the limit on {names} stands in the way", details


def _missed_starts(results: Results) -> tuple[str, list[str]]:
    runs, details = results.runs, _nearest(results, results.focus)
    if runs.waiting.any():
        advice = "Some designs fail from no start, but had not settled from all. Lengthen `horizon`."
        return "No design qualifies: the horizon is too short to tell", [*details, advice]
    lost = runs.at("stabilised", results.focus.point)[results.focus.law] != 1
    remedies = ["Start closer to the equilibrium", *["ease a limit on the input"] * results.is_limited]
    if results.has("optimal_cost") and (hopeless := int((lost & np.isnan(optimal_costs(results))).sum())):
        details.append(
            f"No optimal input was found from {hopeless:,} of those either: perhaps no law recovers from there."
        )
    else:
        remedies += ["try other weights"]
        remedies += ["add `fit` for a law made for the whole region"] * (not results.has("fit_order"))
        if differences := listed(hardships(results)):
            details.append(
                f"The laws were not solved for {differences}. Run without, to see if that is the cause."
            )
    return "No design qualifies: none stabilises every start", [*details, ", or ".join(remedies) + "."]


def _nearest(results: Results, design: Design) -> list[str]:
    runs, (index, law) = results.runs, design
    if not (count := runs.stabilised[design]):
        return ["No run of any design was brought to rest."]
    lost, outcomes = np.flatnonzero(runs.at("stabilised", index)[law] != 1), runs.at("outcome", index)[law]
    ends = "; ".join(f"from {results.start_name(i)} it {OUTCOME_WORDS[outcomes[i]]}" for i in lost[:3])
    name = results.design_name(design)
    return [f"The nearest is {name}, with {count:,} of {runs.starts.count:,} starts. {capitalised(ends)}."]
