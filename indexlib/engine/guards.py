"""Checks on what a methodology or a limit of one's own gives back. A slip must not make a rule do nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from indexlib.engine.catalogue import Catalogue
from indexlib.engine.context import Context, Dates, Screen
from indexlib.engine.weighting import Weighting
from indexlib.errors import InputError, some
from indexlib.limits.bounds import joined_bounds
from indexlib.limits.measures import Measure
from indexlib.limits.problem import Limit, Problem
from indexlib.market.asof import day_text, positions
from indexlib.market.market import Market

KINDS = {"number": "a number", "flag": "true or false", "text": "text"}


def check_attributes(catalogue: Catalogue, market: Market) -> None:
    """A market is read with no rulebook in hand, so a column that is not the library's has had no check till now."""
    for name, declared in catalogue.attributes.items():
        if name not in market.tables.get("attributes", ()) or (cells := market.derived(_distinct, name)).empty:
            continue
        where, mend = f"{market.file_name('attributes')}: the column {name}", f"Mend the cells, or {catalogue.file}."
        kind = "flag" if is_bool_dtype(cells) else "number" if is_numeric_dtype(cells) else "text"
        if kind != declared.kind:
            odd = cells[pd.to_numeric(cells, errors="coerce").isna()] if declared.kind == "number" else cells
            held = some(odd if len(odd) else cells, 3)
            raise InputError(f"{where} holds {held}, where each cell must be {KINDS[declared.kind]}. {mend}")
        if kind == "number" and declared.lowest is not None and cells.min() < declared.lowest:
            raise InputError(f"{where} holds {cells.min():g}, and its lowest value is {declared.lowest:g}. {mend}")
        if kind == "number" and declared.highest is not None and cells.max() > declared.highest:
            raise InputError(f"{where} holds {cells.max():g}, and its highest value is {declared.highest:g}. {mend}")


def _distinct(market: Market, column: str) -> pd.Series:
    return market.tables["attributes"][column].dropna().drop_duplicates()


def check_screens(screens: Iterable[Screen], context: Context) -> None:
    for screen in screens:
        name = f"The screen {screen.rule} {screen.name}"
        if not (isinstance(screen.out, pd.Series) and is_bool_dtype(screen.out)) or screen.out.hasnans:
            raise InputError(f"{name} needs true or false for each security. Give `out` as a Series with no gap.")
        _check_labels(screen.out, context, name)


def checked_problem(problem: Problem, context: Context, rulebook: str, is_long_only: bool) -> Problem:
    problem = replace(problem, ids=context.ids, limits=tuple(checked_limits(problem.limits, context)))
    if not problem.goals and not problem.steps:
        raise InputError(f"{rulebook} has a problem with no goal. Give one, or give the methodology a `weighting`.")
    for goal in problem.goals:
        _check_fields(goal, context, "The goal")
    (lowest, _), _ = joined_bounds(problem)
    if is_long_only and (lowest[context.parent > 0] < 0).any():
        raise InputError(f"{rulebook} must be long only. Add a limit on Weights() with lower=0.")
    return problem


def checked_weighting(weighting: object) -> Weighting:
    if not isinstance(weighting, Weighting):
        raise InputError(f"A weighting cannot be a {type(weighting).__name__}. Start one with parts.weighted_by.")
    for step in weighting.steps:
        name = f"The step {step.rule} {step.name}"
        if not step.weights.index.equals(weighting.steps[0].weights.index) or step.weights.hasnans:
            raise InputError(f"{name} needs a weight for each security of the step before it, in the same order.")
    return weighting


def checked_limits(made: Limit | Iterable[Limit], context: Context) -> Iterator[Limit]:
    for limit in made if isinstance(made, Iterable) else [made]:
        if not isinstance(limit, Limit):
            raise InputError(f"A limit cannot be {limit!r}. Give a parts.Limit, or several.")
        if not isinstance(limit.measure, Measure):
            raise InputError(f"{limit.label} has no measure. Give one such as Weights() or Linear(coefficients).")
        for bound in (limit.lower, limit.upper):
            if not (isinstance(bound, Real) or (isinstance(bound, pd.Series) and limit.is_per_security)):
                wanted = "a number, or a Series by id" if limit.is_per_security else "a number"
                raise InputError(
                    f"{limit.label} has a bound of type {type(bound).__name__}. Give {wanted}, or omit it."
                )
            if np.isnan(np.asarray(bound, float)).any() and context.applies(limit.rule) and not limit.has_lapsed:
                raise InputError(f"{limit.label} has a bound that is not a number. Fill it in, or leave it out.")
        for record in (limit, limit.measure):
            _check_fields(record, context, limit.label)
        yield limit


def _check_fields(record: Any, context: Context, name: str) -> None:
    for value in (getattr(record, field.name) for field in fields(record)):
        if isinstance(value, pd.Series):
            _check_labels(value, context, name)


def _check_labels(values: pd.Series, context: Context, name: str) -> None:
    """Series are joined by id, so one with other labels would count as 0 for every security."""
    if values.index is context.ids or values.index.equals(context.ids):
        return
    if values.index.has_duplicates:
        raise InputError(
            f"{name} has {some(values.index[values.index.duplicated()].unique())} twice. Keep one of each."
        )
    if len(values) and (positions(context.snapshot.all_securities.index, values.index) < 0).all():
        raise InputError(f"{name} has a Series labelled {some(values.index, 3)}, which are no ids. Index it by id.")


def checked_dates(dates: Dates) -> Dates:
    data_date, effective = pd.Timestamp(dates.data_date), pd.Timestamp(dates.effective)
    if not data_date < effective or max(data_date.weekday(), effective.weekday()) > 4:
        raise InputError(
            f"The review {dates.month} has its data date on {day_text(data_date)}, and is effective on "
            f"{day_text(effective)}. Give two weekdays, with the data date first."
        )
    if dates.shares_date and not data_date <= dates.shares_date < effective:
        raise InputError(
            f"The review {dates.month} sets its shares on {day_text(dates.shares_date)}, and has its data date on "
            f"{day_text(data_date)}. Set them from the data date to the trades, or give a longer data lag."
        )
    return replace(dates, data_date=data_date, effective=effective)
