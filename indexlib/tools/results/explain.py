"""Why a security has its weight, in words that can be pasted into an email."""

import math
from dataclasses import dataclass

import pandas as pd

from indexlib.errors import did_you_mean
from indexlib.limits.problem import TOLERANCE
from indexlib.market.asof import day_text
from indexlib.tools.results.result import Result, rows_of

SMALL = 0.002
"""Charges below this share of the largest item are listed as one."""


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Why a security has its weight."""

    text: str
    """The explanation in sentences."""
    amounts: pd.Series
    """What one more unit of the security does to the objective, item by item."""

    def __repr__(self) -> str:
        return self.text


def explain(result: Result, month: str, security: str) -> Explanation:
    def own(name: str) -> pd.DataFrame:
        rows = rows_of(result, name, month)
        return rows[rows["id"] == security]

    review, manifest = rows_of(result, "reviews.csv", month).iloc[0], result.manifest
    held, score, bounds, screens = map(own, ("weights.csv", "scores.csv", "bounds.csv", "screens.parquet"))
    weight, previous = held["weight"].sum(), held["previous_weight"].sum()
    amounts, side = _amounts(charges := own("charges.parquet")), -1 if charges["short"].any() else 1
    opening = [
        f"{security} in {manifest['rulebook']}, review {month}: data of {day_text(review['data_date'])}, "
        f"effective on {day_text(review['effective'])}.",
    ]
    if isinstance(cause := review.get("cause"), str) and cause:
        opening.append(f"It is an extra review, for {cause}.")
    if manifest["synthetic"]:
        opening.append("The data is synthetic.")
    if manifest["waived"]:
        opening.append(f"Waived: {', '.join(manifest['waived'])}.")
    facts = f"Its weight is {_percent(weight)}." if weight else "It is not held."
    if pd.notna(review["turnover"]):
        facts += f" Before the review it {f'weighed {_percent(previous)}' if previous else 'was not held'}."
    facts += f" In the parent it weighs {_percent(score['parent_weight'].iloc[0])}." if len(score) else ""
    steps = own("steps.parquet") if "steps.parquet" in result.tables else None
    was_solved = pd.notna(review["bound"])
    if review["status"] != "rebalanced":
        reason = f"The review was {review['status']}, so nothing was traded."
    elif score.empty:
        members = rows_of(result, "scores.csv", month)["id"]
        reason = "It is not in the parent on the data date, so it cannot be held (C-08)."
        reason += did_you_mean(security, members) * held.empty
    elif steps is not None and len(steps):
        by_rule = steps["weight"].iloc[-1]
        reason = "" if _percent(by_rule) == _percent(weight) else f"The rules give it {_percent(by_rule)}."
    else:
        smallest = rows_of(result, "checks.csv", month).query("limit == 'smallest holding' and lower > 0")
        reason = _held_by_smallest(weight, smallest, screens, amounts) if was_solved else ""
        reason = reason or _reason(weight, previous, bounds.iloc[0], screens, amounts, side, was_solved)
    paragraphs = [" ".join(opening), f"{facts} {reason}".strip(), _screens(screens), _score(score)]
    if steps is not None:
        lines = [f"- {step.rule} {step.step}: {_percent(step.weight)}" for step in steps.itertuples()]
        paragraphs += ["\n".join(["Its weight after each step:", *lines])] if lines else []
    elif review["status"] == "rebalanced" and len(score):
        paragraphs += [_bounds(bounds.iloc[0], review["step"]), _balance(amounts, was_solved)]
    return Explanation("\n\n".join(filter(None, paragraphs)), amounts)


def _amounts(charges: pd.DataFrame) -> pd.Series:
    names = {"alpha": "alpha", "risk": "cost of risk"}
    labels = [
        names.get(row.part) or (f"{row.rule} {row.limit} ({row.subject})" if row.subject else f"{row.rule} {row.limit}")
        for row in charges.itertuples()
    ]
    return pd.Series(charges["amount"].to_numpy(dtype=float), pd.Index(labels, dtype="str"), name="amount")


def _held_by_smallest(weight: float, smallest: pd.DataFrame, screens: pd.DataFrame, amounts: pd.Series) -> str:
    """A second pass drops the smallest holdings, and keeps the rest at a threshold. Its bounds are in no table."""
    for limit in smallest.itertuples() if not screens["failed"].any() else ():
        threshold = f"the smallest holding that {limit.rule} allows, {_percent(limit.lower)}"
        if abs(weight - limit.lower) <= TOLERANCE:
            return f"That is {threshold}."
        if not weight and amounts.sum() > -1e-6:
            return f"It is eligible, but the first pass gave it less than {threshold}."
    return ""


def _reason(
    weight: float,
    previous: float,
    bounds: pd.Series,
    screens: pd.DataFrame,
    amounts: pd.Series,
    side: int,
    was_solved: bool,
) -> str:
    failed = screens[screens["failed"].astype(bool) & ~screens["short_only"].astype(bool)].drop_duplicates("screen")
    lower, upper = (
        bounds[end] if pd.notna(bounds[end]) else way * math.inf for end, way in (("lower", -1), ("upper", 1))
    )
    if len(failed):
        names = " and ".join(f"{row.rule} ({row.screen})" for row in failed.itertuples())
        return f"It fails {names}, so it {'should not' if weight else 'cannot'} be held."
    if not lower - TOLERANCE <= weight <= upper + TOLERANCE:
        rule = bounds["lower_rule" if weight < lower else "upper_rule"]
        return f"That is outside its bounds, and breaks {rule} unless rounding explains it."
    if not was_solved:
        return "It passes every screen and lies within its bounds. The weights were given, so we cannot say more."
    if upper - lower <= TOLERANCE:
        return f"Its bounds leave no choice ({' and '.join(dict.fromkeys(bounds[['lower_rule', 'upper_rule']]))})."
    left, size = amounts.sum(), amounts.abs().max()
    if abs(weight - upper) <= TOLERANCE and (weight or left > 0):
        gain = " The index would gain from more." if left > 0 else ""
        return f"That is the most that {bounds['upper_rule']} allows.{gain}"
    if abs(weight - lower) <= TOLERANCE and weight:
        gain = " The index would gain from less." if left < 0 else ""
        return f"That is the least that {bounds['lower_rule']} allows.{gain}"
    if not weight and side * left <= 0:
        against = f" The most is lost to: {(side * amounts).idxmin()}." if (side * amounts < 0).any() else ""
        either = ", long or short," if lower < 0 < upper else ""
        return f"It is eligible, but a first unit of it{either} would cost the objective more than it brings.{against}"
    if not weight:
        return "It is eligible, but the search found a better use for the names and the weight that the limits allow."
    if abs(left) > 1e-3 * size:
        return "It lies within its bounds, where a later pass or a choice of names and sides has put it."
    if abs(weight - previous) <= 10 * TOLERANCE:
        return "It was not traded, because the gain would not pay for the turnover that a trade uses up."
    return "It lies between its bounds, at the weight where one more unit would bring as much as it costs."


def _screens(screens: pd.DataFrame) -> str:
    lines = []
    for (rule, name), rows in screens.groupby(["rule", "screen"], sort=False):
        failed, short_only = rows["failed"].iloc[0], rows["short_only"].iloc[0]
        verdict = "passes" if not failed else "fails, so it cannot be held short" if short_only else "fails"
        seen = [f"{_words(x.figure)}: {x.text or _number(x.number)}" for x in rows.itertuples() if x.figure]
        figures = f" ({'; '.join(seen)})" if seen else ""
        lines.append(f"- {rule} {name}: {verdict}{figures}.")
    return "\n".join(["Screens:", *lines]) if lines else ""


def _score(score: pd.DataFrame) -> str:
    parts = score.drop(columns=["month", "id", "parent_weight", "excluded_by"])
    if parts.empty or parts.isna().all(axis=None):
        return ""
    return "Its score: " + "; ".join(f"{_words(name)} {_number(x)}" for name, x in parts.iloc[0].items()) + "."


def _bounds(bounds: pd.Series, step: int) -> str:
    ends = [
        f"{words} {_percent(bounds[end])} ({bounds[f'{end}_rule']})"
        for words, end in (("at least", "lower"), ("at most", "upper"))
        if pd.notna(bounds[end])
    ]
    return f"Its bounds at ladder step {step}: {' and '.join(ends) or 'none'}."


def _balance(amounts: pd.Series, was_solved: bool) -> str:
    if amounts.empty:
        return ""
    is_listed = (amounts.abs() >= SMALL * amounts.abs().max()) | amounts.index.isin(["alpha", "cost of risk"])
    lines = [f"- {name}: {amount:+.4f}" for name, amount in amounts[is_listed].items()]
    if not is_listed.all():
        lines.append(f"- {(~is_listed).sum()} other limits together: {amounts[~is_listed].sum():+z.4f}")
    total = (
        f"In all: {amounts.sum():+z.4f}." if was_solved else "The limits' charges are known only for our own weights."
    )
    if was_solved and abs(amounts.sum()) > 1e-3 * amounts.abs().max():
        total += " That is not 0, because the weight is not free to move."
    return "\n".join(["What one more unit of weight does to the objective (a plus is a gain):", *lines, total])


def _words(name: object) -> str:
    return str(name).replace("_", " ")


def _percent(weight: float) -> str:
    return f"{weight:z.4%}"


def _number(value: object) -> str:
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "none" if pd.isna(value) else str(value)
    return "none" if math.isnan(value) else f"{value:z,.0f}" if abs(value) >= 1e5 else f"{value:z.6g}"
