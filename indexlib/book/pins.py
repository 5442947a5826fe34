"""Labelled figures, which the tests compare as numbers with each chapter's baseline."""

import math
import numbers
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from html import escape
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from indexlib.book import output, prose
from indexlib.book.settings import own_data
from indexlib.limits.measures import Barred, OfPortfolio, Turnover, aligned
from indexlib.limits.problem import Limit, Problem
from indexlib.parameters import describe, value_in_words
from indexlib.tools.show.tables import cell_text

Kind = Literal["exact", "arithmetic", "convex", "search-max", "search-min"]
MOST_LINES = 400


@dataclass(frozen=True)
class Labelled:
    """Several figures on one line. The page shows their names, and the baseline has the figures alone."""

    figures: Sequence[Any]
    names: Sequence[Any]


def figures(title: str, values: Mapping[Any, Any] | pd.Series | pd.DataFrame, kind: Kind = "arithmetic") -> None:
    """Prints a figure for each label, folded away. A table gives a line for each row. `title` is unique in a chapter.

    `exact` allows no difference, `arithmetic` a relative 1e-9 and `convex` 1e-5. The objective of a search may be
    2% worse: `search-max` where it is maximised, and `search-min` where it is minimised.
    """
    if kind not in get_args(Kind):
        raise ValueError(f"Figures cannot be of the kind {kind!r}. Give one of {', '.join(get_args(Kind))}.")
    if isinstance(values, pd.DataFrame):
        values = pd.Series([Labelled(row, values.columns) for row in values.itertuples(index=False)], values.index)
    lines = {" ".join(cell_text(label).split()): _plain(value) for label, value in values.items()}
    if not own_data() and not 0 < len(lines) == len(values) <= MOST_LINES:
        raise ValueError(f"The figures “{title}” need 1 to {MOST_LINES} labels, each of them different.")
    text = "\n".join(f"{cell_text(label)}: {_in_words(value)}" for label, value in values.items())
    html = output.folded(f"Figures on record: {title}", f"<pre>{escape(text)}</pre>", output.ON_RECORD)
    summary = f"Figures on record: {title} ({len(lines)}, {kind})"
    output.show(html, summary, figures={"title": title, "kind": kind, "values": lines})


def limits(problem: Problem, title: str = "every limit") -> None:
    """Puts each limit's bounds on record, with what it and each goal measure on one fixed, made-up portfolio.

    So a change shows even in a limit that never binds. Bounds for each security stand as one checksum.
    """
    probe = _probe(problem.ids)
    lines = {limit.label: _pinned(limit, probe, problem) for limit in problem.limits}
    goals = {f"goal {place}": goal.value(probe, problem) for place, goal in enumerate(problem.goals, 1)}
    figures(title, {**lines, **goals})


def ladder(steps: Sequence[Any], title: str = "The ladder", most: int = 21) -> None:
    """Shows the parameters that a ladder moves, step by step, and puts them on record."""
    units = {row["parameter"]: row["unit"] for row in describe(steps[0])}
    moving = [name for name in units if len({repr(getattr(step, name)) for step in steps}) > 1]
    values = pd.DataFrame([[getattr(step, name) for name in moving] for step in steps], columns=moving, dtype=object)
    words = {name: [value_in_words(value, units[name]) for value in values[name]] for name in moving}
    prose.table(pd.DataFrame(words).rename_axis("step"), title, most=most)
    figures(title, values.rename("step {}".format), "exact")


def _probe(ids: pd.Index) -> np.ndarray:
    """Long and short weights that depend on each id alone."""
    return np.array([zlib.crc32(str(security).encode()) / 2**32 - 0.25 for security in ids]) / 250


def _pinned(limit: Limit, probe: np.ndarray, problem: Problem) -> Labelled:
    measure, line = limit.measure, dict[str, Any]()
    if isinstance(measure, Barred):
        line = {"securities": len(measure.ids), "checksum": float(np.abs(_probe(measure.ids)).sum())}
        line["barred"] = "short" if measure.short_only else "out"
        return Labelled(list(line.values()), list(line))
    for name, end in (("lower", limit.lower), ("upper", limit.upper)):
        line[f"checksum of {name} bounds" if isinstance(end, pd.Series) else name] = _checksum(end, probe, problem.ids)
    if isinstance(measure, OfPortfolio) and not isinstance(measure, Turnover):
        line["value for a made-up portfolio"] = measure.value(probe, problem)
    if limit.soft_unit:
        line |= {"kind": "soft", "unit of a breach": limit.soft_unit}
    return Labelled(list(line.values()), list(line))


def _checksum(end: float | pd.Series, probe: np.ndarray, ids: pd.Index) -> float:
    if not isinstance(end, pd.Series):
        return end
    return float(np.nan_to_num(aligned(end, ids), posinf=0, neginf=0) @ (1 + 100 * probe))


def _in_words(value: Any) -> str:
    if isinstance(value, Labelled):
        pairs = zip(value.names, value.figures, strict=True)
        return "; ".join(f"{cell_text(name)} = {_plain(figure)}" for name, figure in pairs)
    return str(_plain(value))


def _plain(value: Any) -> Any:
    """The value in JSON's own types."""
    if isinstance(value, Labelled):
        return _plain(value.figures)
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [_plain(item) for item in value]
    if pd.isna(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(f"{float(value):z.13g}")
    return cell_text(value) if isinstance(value, date) else str(value)
