"""The workings behind a review's weights, as tables: what each screen saw, and what each limit charges."""

import numpy as np
import pandas as pd

from indexlib.engine.decision import Decision
from indexlib.limits.measures import OfPortfolio, Turnover, aligned
from indexlib.limits.problem import Limit, Maximise, Problem
from indexlib.tools.results.layout import COLUMNS

FIRST_UNIT = 1e-12
UNTRADED = 1e-5
NEGLIGIBLE = 1e-9
"""A limit whose shadow price is smaller, beside the largest gain, does not bind."""


def screens(decision: Decision) -> pd.DataFrame:
    labels, parts = [], []
    for screen in decision.inputs.screens if decision.inputs else ():
        if screen.rule in decision.setup.waived:
            continue
        ids, failed = screen.out.index, screen.out.to_numpy(dtype=bool)
        seen = screen.seen if len(screen.seen.columns) else pd.DataFrame({"": np.nan}, ids)
        for figure, values in seen.reindex(ids).items():
            labels.append((screen.rule, screen.name, screen.short_only, str(figure)))
            parts.append((ids, failed, *_number_and_text(values)))
    if not parts:
        return pd.DataFrame(columns=COLUMNS["screens.parquet"][1:])
    each_ids, *cells = zip(*parts, strict=True)
    failed, number, text = map(np.concatenate, cells)
    rows = np.repeat(np.arange(len(parts)), list(map(len, each_ids)))
    table = pd.DataFrame(labels, columns=["rule", "screen", "short_only", "figure"]).take(rows).reset_index(drop=True)
    table = table.assign(id=each_ids[0].append(list(each_ids[1:])), failed=failed, number=number, text=text)
    return table[COLUMNS["screens.parquet"][1:]]


def _number_and_text(values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return values.to_numpy(dtype=float, na_value=np.nan), np.full(len(values), "", dtype=object)
    places, distinct = pd.factorize(values)  # an empty cell has the place −1
    words = [{"True": "yes", "False": "no"}.get(text, text) for text in distinct.astype("str")]
    return np.full(len(values), np.nan), np.array([*words, ""], dtype=object)[places]


def steps(decision: Decision) -> pd.DataFrame:
    """For weights by rule: each security's weight after each step."""
    made = decision.problem.steps if decision.problem else ()
    parts = [
        pd.DataFrame({"id": step.weights.index, "rule": step.rule, "step": step.name, "weight": step.weights.array})
        for step in made
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS["steps.parquet"][1:])


def charges(decision: Decision) -> pd.DataFrame:
    """What one more unit of each security does to the objective: its alpha, less its risk, less each limit's charge.

    A limit's charge is its shadow price times what the unit adds to the limit's measure.
    """
    problem = decision.problem
    if problem is None or not problem.goals or decision.status != "rebalanced":
        return pd.DataFrame(columns=COLUMNS["charges.parquet"][1:])
    weights, goal = aligned(decision.weights, problem.ids), problem.goals[0]
    gain, prices = goal.gain(weights, problem), decision.outcome.multipliers if decision.outcome else {}
    own = {"risk": gain}
    if isinstance(goal, Maximise):
        own = {"alpha": aligned(goal.alpha, problem.ids), "risk": -goal.cost_of_risk(weights, problem)}
    least = NEGLIGIBLE * np.abs(gain).max()
    binding = {limit: prices[limit.key] for limit in problem.limits if abs(prices.get(limit.key, 0.0)) > least}
    amounts = {(part, "", "", ""): amount for part, amount in own.items()}
    by_limit, is_short = _limit_amounts(problem, binding, weights, gain, decision.bounds)
    amounts |= {("limit", *limit.key): amount for limit, amount in by_limit.items()}
    rows, places = np.nonzero(matrix := np.array(list(amounts.values())))
    labels = pd.DataFrame(list(amounts), columns=["part", "rule", "limit", "subject"]).iloc[rows]
    table = labels.assign(id=problem.ids[places], amount=matrix[rows, places], short=is_short[places])
    return table[COLUMNS["charges.parquet"][1:]].reset_index(drop=True)


def multipliers(decision: Decision) -> pd.DataFrame:
    outcome = decision.outcome
    rows = [(*key, price) for key, price in outcome.multipliers.items()] if outcome else []
    if outcome and (prices := outcome.bound_multipliers) is not None:
        rows += [("", "", *pair) for pair in zip(prices.index.tolist(), prices.tolist(), strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS["multipliers.parquet"][1:])


def _limit_amounts(
    problem: Problem, binding: dict[Limit, float], weights: np.ndarray, gain: np.ndarray, bounds: pd.DataFrame
) -> tuple[dict[Limit, np.ndarray], np.ndarray]:
    """A security that is not held is charged for its first unit, on the side that comes nearer to paying."""
    measures = {limit: limit.measure for limit in binding if isinstance(limit.measure, OfPortfolio)}

    def on_side(sign: float) -> tuple[dict[Limit, np.ndarray], np.ndarray]:
        probe = np.where(weights == 0, sign * FIRST_UNIT, weights)
        amounts = {limit: -binding[limit] * measure.slope(probe, problem) for limit, measure in measures.items()}
        return amounts, sign * sum(amounts.values(), gain)

    (as_long, long_pays), (as_short, short_pays) = on_side(1.0), on_side(-1.0)
    is_short = (bounds["lower"].to_numpy() < 0) & ((bounds["upper"].to_numpy() <= 0) | (short_pays > long_pays))
    amounts = {limit: np.where(is_short, as_short[limit], as_long[limit]) for limit in measures}
    for limit, measure in measures.items():
        if isinstance(measure, Turnover):  # a holding stays as it is while its gain is less than a trade would cost
            stays = (np.abs(measure.trades(weights, problem)) < UNTRADED) & (
                np.abs(measure.slope(2 * weights, problem)) > 0
            )
            others = sum((amount for other, amount in amounts.items() if other is not limit), gain)
            half = abs(binding[limit]) / 2
            amounts[limit] = np.where(stays & (weights != 0), np.clip(-others, -half, half), amounts[limit])
    return amounts, np.where(weights == 0, is_short, weights < 0)
