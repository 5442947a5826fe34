"""What each index's chapter on its history shows of a run, and works out again for its assertions."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from indexlib.book import prose
from indexlib.book.assertions import close
from indexlib.book.plain_form import textbook
from indexlib.optimise.conflict import conflict


def reviews(history: Any, title: str = "The reviews", *more: str, objective: str = "objective", **form: Any) -> None:
    """Shows each review's status, step, count of names, turnover, objective and `more`. `form` is as for `table`."""
    rows = history.reviews[["status", "step", "names", "turnover", "traded", "objective", *more]]
    form["percent"] = ["turnover", "traded", *form.get("percent", ())]
    prose.table(rows.rename(columns={"objective": objective}), title, most=60, **form)


def check_taken_on(chapter: Any, history: Any, rule: str) -> None:
    owned = history.holdings.astype({"id": "str"}).set_index(["date", "id"])["weight"]
    done = [x for x in history.decisions if x.status == "rebalanced" and x.dates.close in history.levels.index]
    whole = [x for x in done if len(owned[x.dates.close]) == len(x.weights) and x.parameters.freeze == "weights"]
    claim = "At a review's close the holdings are its weights, where none has left meanwhile."
    chapter.check([rule, "C-12"], claim, [close(owned[x.dates.close], x.weights).all() for x in whole])


def turnovers(history: Any) -> pd.Series:
    """By month, for each rebalance after the first: one-way turnover from the daily holdings of its data date."""
    owned = history.holdings.set_index(["date", "id"])["weight"]
    days = history.reviews.query("status == 'rebalanced'")["data_date"].iloc[1:].map(pd.offsets.BDay().rollback)
    changes = {month: history.review(month).weights.sub(owned[day], fill_value=0) for month, day in days.items()}
    return pd.Series({month: change.abs().sum() / 2 for month, change in changes.items()}, dtype=float)


def climbs_were_needed(history: Any, first_without: Collection[str] = ()) -> pd.Series:
    """By month, for each review that climbed: whether the step below has no solution in the textbook form.

    Leaving a limit out only adds solutions, so the proof is first tried without rules that make it slow.
    """
    proved = {}
    for review in _climbed(history):
        whole = review.setup.problem(review.setup.steps[review.step - 1], review.inputs)
        tries = [whole.without(first_without), whole] if first_without else [whole]
        proved[review.month] = any(textbook(each, with_goal=False).status == "infeasible" for each in tries)
    return pd.Series(proved, dtype=bool)


def first_conflict(history: Any) -> None:
    """Shows the limits that could not hold together at step 0, in the first review that climbed."""
    for review in _climbed(history)[:1]:
        why = conflict(review.setup.problem(review.setup.steps[0], review.inputs))
        prose.table(pd.Series({review.month: str(why or "None was proved.")}, name="The conflict at step 0"))


def in_effect(history: Any) -> None:
    """Shows in how many reviews the weights exceed each limit as they take effect."""
    exceeded = history.result.tables["in_effect.csv"].groupby(["rule", "limit"])["month"]
    prose.table(exceeded.nunique().rename("reviews"), "Limits exceeded at the rebalancing")


def _climbed(history: Any) -> list[Any]:
    return [history.review(month) for month in history.reviews.query("status == 'rebalanced' and step > 0").index]
