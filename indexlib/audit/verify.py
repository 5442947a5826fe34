"""Anyone's weights against every rule, with no solver."""

from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from indexlib.engine.context import Context
from indexlib.engine.decision import Decision
from indexlib.engine.review import decide, rebalanced
from indexlib.engine.setup import Setup
from indexlib.errors import InputError, SolverError, some
from indexlib.levels.ledger import SIGNS
from indexlib.limits.check import check
from indexlib.limits.problem import TOLERANCE
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.returns import growth
from indexlib.market.weights import Published

Step = int | Literal["auto"]
COARSEST_ROUNDING = 0.00005
"""Weights such as 0.01 may be exact. Unless the user says otherwise, they count as rounded to 4 decimals at worst."""
MOST_INCOME = 0.2
"""A year's interest and dividends move a leg's share of the index by less than this."""


def with_tolerance(published: Published, tolerance: float | None = None) -> Published:
    """The most by which each weight may be off: as given, or else from its decimals."""
    if tolerance is not None and not 0 <= tolerance < 0.01:
        raise InputError(
            f"The tolerance cannot be {tolerance:g}. Give how far each weight may be off, as a fraction below 0.01: "
            "0.00005 for weights rounded to 4 decimals."
        )
    return replace(published, rounding=min(published.rounding, COARSEST_ROUNDING) if tolerance is None else tolerance)


def from_legs(setup: Setup, long: Published, short: Published) -> Published:
    """Signed weights from one set a leg. A leg may add up to 100% or to its share of the index, with either sign."""
    totals = setup.methodology.legs.totals(setup.parameters)
    if "short" not in totals:
        raise InputError(f"{setup.name} is long only. Give its weights in one file, with --weights.")
    parts, rounding = [], 0.0
    for leg, published in (("long", long), ("short", short)):
        weights = published.weights[published.weights != 0]
        if (weights < 0).any() and (leg == "long" or (weights > 0).any()):
            raise InputError(
                f"{published.source}: the {leg} leg has weights of both signs, or of the wrong one "
                f"({some(weights.index[weights < 0])}). Give each leg in a file of its own."
            )
        size, total = weights.abs().sum(), abs(totals[leg])
        scale = total if abs(size - 1) < abs(size - total) else 1.0
        parts.append(weights.abs() * scale * SIGNS[leg])
        rounding = max(rounding, published.rounding * scale)
    both = pd.concat(parts).groupby(level=0).sum()  # a name in both files is netted, which then breaks the leg totals
    return Published(weights=both, source=f"{long.source} and {short.source}", rounding=rounding)


def carried_to(setup: Setup, market: Market, published: Published, dated: pd.Timestamp, day: pd.Timestamp) -> Published:
    """Weights of another close, carried to `day` by price return.

    Long-only weights keep their sum. The legs of a long/short index are shares of its level, or each stands at its
    total. Either way a leg is set to its total only where rounding and the days' income can explain the gap.
    """
    weights, totals = published.weights[published.weights != 0], setup.methodology.legs.totals(setup.parameters)
    currency = setup.methodology.calculation.maintenance(setup.parameters).currency or market.risk_currency
    carried = weights * growth(market, weights.index, dated, day, currency, f"the weights of {day_text(dated)}")
    carried /= carried.sum() / weights.sum() if len(totals) == 1 else 1 + carried.sum() - weights.sum()
    spread = 0.0
    for leg, total in totals.items() if len(totals) > 1 else ():
        inside = weights * SIGNS[leg] > 0
        noise = 3.5 * inside.sum() ** 0.5 * published.rounding + TOLERANCE  # six standard deviations of their sum
        income = MOST_INCOME * abs((dated - day).days) / 365
        if abs(weights[inside].sum() - total) <= noise or abs(carried[inside].sum() - total) <= noise + income:
            carried[inside] *= total / carried[inside].sum()
            spread = max(spread, 2 * inside.sum() ** 0.5 * carried[inside].abs().max() / abs(total))
    return replace(published, weights=carried, rounding=published.rounding * ((carried / weights).max() + spread))


def judge(
    setup: Setup,
    context: Context,
    published: Published,
    step: Step = 0,
    *,
    previous_rounding: float = 0.0,
    at_worst: bool = False,
    may_fall_back: bool = True,
) -> Decision:
    """The review as it stands with these weights, at one ladder step.

    `auto` takes the first step that they meet, with the strictest fallback (GG-17) that they meet there. With none,
    it takes the first step that leaves the fewest limits broken, so that only what no step excuses is shown.
    """
    if context.dates.cancelled:
        raise InputError(f"The review {context.dates.month} is cancelled, so it has no new weights. Choose another.")
    if step != "auto" and step not in range(len(setup.steps)):
        raise InputError(f"{setup.name} has no ladder step {step}. Give 0 to {len(setup.steps) - 1}, or auto.")
    weights, rounding = published.weights.rename("weight"), (published.rounding, previous_rounding, at_worst)
    inputs = setup.prepare(context.including(weights.index[weights != 0]))

    def broken(parameters: object) -> int:
        return int((~check(setup.problem(parameters, inputs), weights, None, *rounding)["ok"]).sum())

    def first_best(candidates: list[object]) -> int:
        fewest = min(broken(candidates[0]), broken(candidates[-1])) if setup.methodology.solving.nested_ladder else 0
        counts = []
        for parameters in candidates:
            counts.append(broken(parameters))
            if counts[-1] <= fewest:
                break
        return counts.index(min(counts))

    reached = first_best(setup.steps) if step == "auto" else step
    fallbacks = setup.fallbacks(setup.steps[reached])
    parameters = fallbacks[first_best(fallbacks) if step == "auto" and may_fall_back and len(fallbacks) > 1 else 0]
    decision = rebalanced(setup, inputs, setup.problem(parameters, inputs), weights[weights != 0], reached, parameters)
    return replace(decision, rounding=rounding)


def our_answer(given: Decision) -> dict[str, Any] | None:
    """Our `objective` and its `bound` at the given weights' step, and the `first_step` at which we find a solution.

    None where there is no solver.
    """
    assert given.inputs is not None
    assert given.step is not None

    def on_steps(steps: list[Any]) -> Decision:
        methodology = replace(given.setup.methodology, ladder=lambda _: steps)
        return decide(replace(given.setup, methodology=methodology), context)

    context, steps = given.inputs.context, given.setup.steps[: given.step + 1]
    try:
        first = on_steps(steps)
        ours = first if first.step in (None, given.step) else on_steps(steps[-1:])
    except ImportError:
        return None
    except SolverError as error:  # the verdict on the given weights stands without it
        return {"failure": str(error)}
    figures = {
        name: None if pd.isna(x) else float(x) for name, x in (("objective", ours.objective), ("bound", ours.bound))
    }
    return {**figures, "first_step": first.step}
