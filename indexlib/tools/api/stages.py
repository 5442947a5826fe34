"""One review, a stage at a time, by the code that a run uses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from indexlib.engine import schedule
from indexlib.engine.context import Context, Inputs, Screen
from indexlib.engine.decision import Decision
from indexlib.engine.history import run_reviews
from indexlib.engine.review import decide, rebalanced
from indexlib.engine.setup import Setup, checked_waivers
from indexlib.errors import InputError, did_you_mean, some
from indexlib.levels.tracker import Rebalance
from indexlib.limits.bounds import security_bounds
from indexlib.limits.check import check
from indexlib.limits.problem import Limit, Problem
from indexlib.market.market import Market
from indexlib.market.weights import Published
from indexlib.parameters import with_changes
from indexlib.tools.api.given import context_of, files_of, last_day_of, review_of
from indexlib.tools.api.outcomes import History, Review, with_data_checked
from indexlib.tools.files.folder import make_market
from indexlib.tools.files.holdings import on_day
from indexlib.tools.files.schema import TABLES
from indexlib.tools.files.weights import Given, holdings
from indexlib.tools.results.threads import one_thread


@dataclass(frozen=True, eq=False, repr=False)
class Stages:
    """One review, from `Rulebook.stages`. A stage works out what it needs of the earlier ones, and nothing later.

    A rulebook prepares its scores and its screens together, so either needs the data of both.
    """

    _setup: Setup
    _market: Market
    _month: str
    _before: Published | None = None
    _paths: tuple[Path, ...] = ()

    @property
    def parameters(self) -> Any:
        """Those in force, which a rulebook's functions take first."""
        return self._in_force.parameters

    @cached_property
    def context(self) -> Context:
        """The review's `Context`: its dates, and the market as it was known then."""
        return context_of(self._setup, self._market, self._month, self._before)

    @cached_property
    @one_thread
    def inputs(self) -> Inputs:
        """What the rulebook's `prepare` makes of that."""
        return self._in_force.prepare(self.context)

    def universe(self) -> pd.DataFrame:
        """By member of the parent on the data date: its `parent_weight`, and its row of `securities`."""
        return self.context.snapshot.parent.to_frame().join(self.context.snapshot._securities)

    def scores(self) -> pd.DataFrame:
        """By member: `alpha` and its parts, where the rulebook has any."""
        return self.inputs.scores.reindex(self.context.snapshot.parent.index)

    def screens(self, *screens: str | Screen | Iterable[Screen]) -> pd.DataFrame:
        """By member: the figures that the screens read, then a column for each rule, true where it is out.

        Give rule ids or `Screen` records, or nothing for all. One that bars only short sales is headed `RULE short`.
        """
        table, out = pd.DataFrame(index=self.context.snapshot.parent.index), dict[str, Any]()
        for screen in self._chosen(screens, lambda: self.inputs.screens, "screen"):
            table, heading = table.assign(**screen.seen), screen.rule + " short" * screen.short_only
            out[heading] = out.get(heading, False) | screen.out.reindex(table.index, fill_value=False)
        return table.assign(**out)

    def limits(
        self, *limits: str | Limit | Iterable[Limit], weights: Given | None = None, step: int = 0
    ) -> pd.DataFrame:
        """The limits at a `step` of the ladder, as rows of `Review.checks` for these `weights`, or for the parent's.

        Give rule ids or `Limit` records, or nothing for all. A record takes the place of the rulebook's like-named one.
        """
        problem = self._problem(step)
        chosen = {limit.key: limit for limit in self._chosen(limits, lambda: problem.limits, "limit")}
        problem = replace(problem, limits=tuple(({each.key: each for each in problem.limits} | chosen).values()))
        rows = check(problem, self.context.parent if weights is None else self._read(weights))
        return rows[rows.set_index(["rule", "limit"]).index.isin([key[:2] for key in chosen])].reset_index(drop=True)

    def bounds(self, step: int = 0) -> pd.DataFrame:
        """By id: the `lower` and `upper` weight that the screens and limits leave, and the rules that set them."""
        return security_bounds(self._problem(step))

    @one_thread
    def solve(self) -> Review:
        """The review, as `Rulebook.review` gives it. Of all the stages, it alone climbs the ladder."""
        return review_of(self._decision, self._market, self._paths, previous=self._before)

    @one_thread
    def maintain(self, weights: Given | None = None) -> History:
        """The holdings, events and levels up to the next review's data date, from these `weights` or the solution."""
        setup, market, dates, previous = self._setup, self._market, self.context.dates, self.context.previous
        if weights is None:
            ours = self._decision
        else:
            ours = rebalanced(self._in_force, self.inputs, self._problem(0), self._read(weights), 0, self.parameters)
        last_day = last_day_of(market, None)
        later = schedule.reviews_between(setup, market, dates.month, max(last_day, dates.data_date))
        ends = [x.data_date for x in later if x.month > dates.month and not (x.cancelled or x.conditional)]
        run = run_reviews(
            setup,
            market,
            [dates],
            min([last_day, *ends]),
            choose=lambda setup, context: ours if context.dates.month == dates.month else decide(setup, context),
            opening=None if previous is None else Rebalance(close=dates.data_date, weights=previous, is_review=False),
        )
        return History(with_data_checked(run), files_of(previous=self._before), self._paths)

    def what_if(self, waive: Iterable[str] | str = (), **parameters: object) -> "Stages":
        """The same review, with these rules waived and these parameters changed as well."""
        waived = self._setup.waived | checked_waivers(self._setup.methodology, waive)
        setup = replace(self._setup, waived=waived, parameters=with_changes(self._setup.parameters, parameters))
        return replace(self, _setup=replace(setup, _set=setup._set.union(parameters)))

    def with_figures(self, table: str, id: str, **figures: object) -> "Stages":
        """The same review, with these cells changed in all of one security's rows. In `exposures`, name the factors."""
        rows = self._market.tables.get(table, pd.DataFrame())
        if "id" not in rows or not (is_its := rows["id"] == id).any():
            raise InputError(f"{self._market.file_name(table)} has no row for {id}. Give a table with that id.")
        for name, value in figures.items():
            column, is_meant, known = name, is_its, {*rows, *(each.name for each in TABLES[table].columns)}
            if table == "exposures":
                column, is_meant, known = "exposure", is_its & (rows["factor"] == name), {*rows["factor"][is_its]}
            if name not in known:
                raise InputError(f"{id} has no {name} in {table}.{did_you_mean(name, known)} See: {some(known)}.")
            cells = rows.get(column, pd.Series(index=rows.index)).astype(object)
            rows = rows.assign(**{column: cells.mask(is_meant, value).infer_objects()})
        return self.with_tables(**{table: rows})

    def with_tables(self, **tables: pd.DataFrame) -> "Stages":
        """The same review, with these tables in place of the market's. They are checked as in `make_market`."""
        old = self._market
        about: Mapping[str, Any] = {"name": old.name, "risk_currency": old.risk_currency, "synthetic": old.synthetic}
        return replace(self, _market=make_market({**old.tables, **tables}, own=old._own, **about))

    @cached_property
    def _in_force(self) -> Setup:
        return self._setup.on(self.context.dates.effective)

    @cached_property
    def _decision(self) -> Decision:
        return decide(self._setup, self.context)

    def _problem(self, step: int) -> Problem:
        if step not in range(len(self._in_force.steps)):
            raise InputError(f"The ladder has no step {step}. Give one from 0 to {len(self._in_force.steps) - 1}.")
        return self._in_force.problem(self._in_force.steps[step], self.inputs)

    def _chosen(self, given: Iterable[Any], every: Any, kind: str) -> list[Any]:
        """A rule's id stands for all its records. Those of waived rules are left out."""
        chosen = [] if given else list(every())
        for each in given:
            if not isinstance(each, str):
                chosen += each if isinstance(each, Iterable) else [each]
                continue
            found = [record for record in every() if record.rule == each]
            if not found and each not in self._setup.waived:
                known = some(dict.fromkeys(record.rule for record in every()), 40)
                raise InputError(f"{each} has no {kind} in this review. Choose from: {known or 'none'}.")
            chosen += found
        return [record for record in chosen if record.rule not in self._setup.waived]

    def _read(self, weights: Given) -> pd.Series:
        dates = self.context.dates
        read = holdings(self._market, weights, "The weights", dates.month, dates.effective)
        found = on_day(self._setup, self._market, read, dates.data_date).weights
        if len(outside := found.index.difference(self.context.ids)):
            raise InputError(f"{read.source}: {some(outside)} is outside the parent. Test them with Rulebook.verify.")
        return found[found != 0]

    def __repr__(self) -> str:
        return f"<Stages {self._setup.name} {self._month}>"
