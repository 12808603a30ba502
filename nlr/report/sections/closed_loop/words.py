"""Phrases for a design's runs."""

from nlr.analysis.outcome import Outcome
from nlr.report.choice import Design
from nlr.report.results import Results
from nlr.report.runs import Runs
from nlr.report.wording import listed, number, point

# For each run that is not stabilised. A point without a fitted law has no run.
OUTCOME_WORDS = {
    0: "was not run",
    Outcome.UNDECIDED: "has not settled",
    Outcome.BLOW_UP: "diverges",
    Outcome.CHATTER: "chatters",
    Outcome.LEFT_DOMAIN: "leaves the domain",
    Outcome.NO_MINIMISER: "has no minimiser",
    Outcome.OTHER_EQUILIBRIUM: "rests elsewhere",
    Outcome.LIMIT_CYCLE: "keeps oscillating",
}


def score_name(runs: Runs) -> str:
    return "mean " * (runs.starts.count > 1) + ("objective" if runs.has_objective else "stated cost")


def breaches(runs: Runs, design: Design) -> str:
    return listed(
        f"its {limit.name} is {number(value, 4)} (limit {number(limit.value, 4)})"
        for limit, value in runs.broken(*design)
    )


def hardships(results: Results) -> list[str]:
    """How the simulated loop differs from the one that the laws were solved for."""
    options = results.runs.loop.options(solution := results.solution(results.focus.point))
    timing = {"sample_time": "a sample time", "delay": "a delay"}
    found = [f"{words} of {number(options[key], 4)}" for key, words in timing.items() if options.get(key)]
    wrong = {
        name: value for name, value in options.get("plant", {}).items() if value != solution.parameters[name]
    }
    return found + [f"a plant of {point(wrong)}"] * bool(wrong)


def loop_words(results: Results) -> str:
    loop = listed(hardships(results)) or "the nominal plant in continuous time"
    return f"to t\xa0=\xa0{number(results.runs.loop.horizon, 4)}, with {loop}"
