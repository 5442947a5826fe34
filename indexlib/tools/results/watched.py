"""The limits that drifting weights are watched against, as a table, so that a later day need not prepare the review."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.decision import Decision
from indexlib.limits.measures import GroupsAbove, Linear, Weights
from indexlib.limits.problem import Limit
from indexlib.tools.results.layout import COLUMNS

ABOUT = ["rule", "limit", "subject", "unit"]
FOR_ALL = pd.Index([""])


def rows(decision: Decision) -> pd.DataFrame:
    figures = {(*x.key, x.unit, name): value for x in decision.watched or () for name, value in _figures(x)}
    if not figures:
        return pd.DataFrame(columns=COLUMNS["watched.parquet"][1:])
    ids = [each.index if isinstance(each, pd.Series) else FOR_ALL for each in figures.values()]
    values = np.hstack([np.asarray(each, float) for each in figures.values()])
    about = pd.DataFrame(list(figures), columns=[*ABOUT, "figure"])
    table = about.take(np.arange(len(ids)).repeat([len(each) for each in ids])).reset_index(drop=True)
    return table.assign(id=ids[0].append(ids[1:]).astype("str"), value=values)


def _figures(limit: Limit) -> Iterator[tuple[str, Any]]:
    for name, bound, none in (("lower", limit.lower, -math.inf), ("upper", limit.upper, math.inf)):
        yield name, none if isinstance(bound, pd.Series) and bound.empty else bound
    if isinstance(limit.measure, Linear):
        given = limit.measure.coefficients
        counts = np.asarray(given, float) != 0
        yield "coefficient", given[counts] if isinstance(given, pd.Series) and counts.any() else given
    elif isinstance(limit.measure, GroupsAbove):
        labels = limit.measure.labels.dropna()
        yield from (("threshold", limit.measure.threshold), ("group", pd.Series(labels.factorize()[0], labels.index)))


def stored_limits(table: pd.DataFrame) -> tuple[Limit, ...]:
    """From one review's rows."""
    figures, values = dict[tuple[str, ...], dict[str, Any]](), table.set_index("id")["value"]
    for (*about, name), places in sorted(table.groupby([*ABOUT, "figure"]).indices.items(), key=lambda x: x[1][0]):
        found = values.iloc[places]
        figures.setdefault(tuple(about), {})[name] = float(found.iloc[0]) if found.index.equals(FOR_ALL) else found
    return tuple(
        Limit(rule=rule, name=name, subject=subject, unit=unit, measure=_measure(x), lower=x["lower"], upper=x["upper"])
        for (rule, name, subject, unit), x in figures.items()
    )


def _measure(figures: dict[str, Any]) -> Linear | GroupsAbove | Weights:
    if "group" in figures:
        return GroupsAbove(figures["group"], figures["threshold"])
    return Linear(figures["coefficient"]) if "coefficient" in figures else Weights()
