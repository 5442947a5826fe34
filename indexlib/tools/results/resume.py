"""Going on from an earlier result. Its reviews and closes are read back, and only what comes after is worked out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import pandas as pd

from indexlib.engine import schedule
from indexlib.engine.context import Dates
from indexlib.engine.decision import NOTHING, Decision
from indexlib.engine.history import Past, Run, run_reviews
from indexlib.engine.setup import Setup
from indexlib.errors import InputError, some
from indexlib.levels.tracker import Rebalance
from indexlib.limits.problem import Outcome
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.parameters import describe, history_of, with_changes
from indexlib.tools.results import migration, record, watched
from indexlib.tools.results.calculation import stored_closes
from indexlib.tools.results.fingerprints import Change, changes
from indexlib.tools.results.result import Result, result_of

MEND = "Restore it, or run from the start into another folder."
RESTATE = "Restore it; or add --restate, which corrects the levels and keeps a record."
SAME_WEIGHT = 1e-12
"""Another machine's arithmetic may differ in the last digits."""
AnySetup = TypeVar("AnySetup", bound=Setup)


@dataclass(frozen=True, eq=False)
class Earlier:
    """The result that a run goes on from."""

    result: Result
    changes: Sequence[Change]
    """The corrections of its inputs, which only a restatement takes."""
    may_restate: bool

    @property
    def end(self) -> pd.Timestamp:
        return record.restored(self.result.manifest["end"])

    @property
    def stands_until(self) -> pd.Timestamp:
        """The last day that no correction touches."""
        days = (each.known - pd.Timedelta(days=1) if each.known else pd.Timestamp.min for each in self.changes)
        return min([self.end, *days])


def under_stored(setup: AnySetup, result: Result) -> AnySetup:
    """The rulebook with the result's parameters and waivers. Those that the user has given must agree with them."""
    manifest = result.manifest
    if "fingerprints.parquet" not in result.tables:
        raise InputError("The earlier result is not a whole run, so it cannot be resumed. Leave out --resume.")
    now = {each["parameter"]: each["value"] for each in describe(setup.parameters)}
    stored = {name: value for name, value in manifest["parameters"].items() if name in now}
    _check_same("the rulebook", manifest["rulebook"], setup.name)
    _check_same("the waivers", manifest["waived"], sorted(setup.waived) or manifest["waived"])
    changed = {each["parameter"] for each in manifest["changed_parameters"]}
    for name in sorted(stored.keys() & setup._set | changed - now.keys()):
        _check_same(name, manifest["parameters"][name], now.get(name, "no such parameter"))
    if manifest["own_limits"] and not setup.own_limits:
        raise InputError(f"The earlier run had limits of your own: {some(manifest['own_limits'])}. Give them again.")
    for each in history_of(setup.parameters, setup.revisions):  # the rulebook may revise a value from a later day
        if each["day"] > manifest["end"] and stored.get(each["parameter"]) == each["from"]:
            del stored[each["parameter"]]
    parameters, waived = with_changes(setup.parameters, stored), frozenset(manifest["waived"])
    return replace(setup, parameters=parameters, waived=waived, _set=frozenset(changed & stored.keys()))


def checked(result: Result, market: Market, end: pd.Timestamp, on_weights: bool, restate: bool) -> Earlier:
    manifest, last = result.manifest, pd.Timestamp(result.manifest["end"])
    _check_same("the use of --weights", "weights" in manifest["given"], on_weights)
    _check_same("synthetic", manifest["synthetic"], market.synthetic)
    if end < last:
        raise InputError(f"The earlier run reaches {day_text(last)}, and this one only {day_text(end)}. End later.")
    if (found := changes(result.tables["fingerprints.parquet"], market, last)) and not restate:
        what = some(each.text for each in found)
        raise InputError(f"The inputs up to {day_text(last)} are not those of the earlier run: {what}. {RESTATE}")
    return Earlier(result, found, restate)


def _check_same(name: str, then: object, now: object) -> None:
    if then != now:
        raise InputError(
            f"The earlier run had {then} for {name}, and this one has {now}. A result goes on as it began: give the "
            "same, or run from the start into another folder."
        )


def opening_of(earlier: Earlier, opening: Rebalance | None) -> Rebalance | None:
    """The live index that the earlier run took over."""
    holdings = earlier.result.tables["holdings.parquet"] if "previous" in earlier.result.manifest["given"] else None
    if holdings is None or holdings.empty:
        _check_same("the use of --previous", holdings is not None, opening is not None)
        return opening
    first = holdings[holdings["date"] == holdings["date"].min()]
    stored = Rebalance(close=first["date"].iloc[0], weights=first.set_index("id")["weight"], is_review=False)
    if opening is not None:
        _check_same("--previous-date", day_text(stored.close), day_text(opening.close))
        _check_weights("In the previous holdings", stored.weights, opening.weights)
    return stored


def go_on(
    earlier: Earlier, setup: Setup, market: Market, start: str | None, end: pd.Timestamp, opening: Rebalance | None
) -> tuple[Run, Earlier]:
    """The run to `end`; and the earlier result, with whatever of its state an earlier format lacked."""
    first, tables = next(iter(earlier.result.manifest["state"])), earlier.result.tables
    calendar = {each.month: each for each in schedule.reviews_between(setup, market, start or first[:7], end)}
    if start:
        _check_same("the first review", first, next(iter(calendar)))
    decided = _decisions(earlier.result, setup, calendar)
    coming = _still_to_decide(earlier, decided, calendar)
    past = Past(end=earlier.end, decisions=_with_limits(earlier, decided, coming, market), baskets={})
    if tables["divisors.csv"].empty and len(tables["levels.csv"]):
        as_then = run_reviews(setup, migration.as_valued(market, earlier.end), [], past.end, opening=opening, past=past)
        earlier = replace(earlier, result=migration.with_state(earlier.result, result_of(as_then, "run", {})))
    currency = setup.methodology.calculation.maintenance(setup.parameters).currency or market.risk_currency
    _check_same("the currency", earlier.result.manifest["currency"], currency)
    closes = stored_closes(earlier.result.tables, market, earlier.stands_until, currency)
    return run_reviews(setup, market, coming, end, opening=opening, past=replace(past, baskets=closes)), earlier


def _decisions(result: Result, setup: Setup, calendar: dict[str, Dates]) -> list[Decision]:
    """The stored reviews, with no inputs."""
    weights = dict(list(result.tables["weights.csv"].set_index("id").groupby("month", sort=False)))
    doubts, found = result.tables["checks.csv"].query("kind == 'doubt'"), []
    for row in result.tables["reviews.csv"].to_dict("records"):
        month, kept = row["month"], result.manifest["reviews"][row["month"]]
        chosen, previous = (
            weights[month][name].loc[lambda x: x != 0] if month in weights else NOTHING
            for name in ("weight", "previous_weight")
        )
        dates = record.stored_dates(kept["dates"]) if "dates" in kept else migration.dates_of(row, calendar)
        then, is_rebalanced = setup.on(dates.effective), row["status"] == "rebalanced"
        reached = {x["parameter"]: x["to"] for x in result.manifest["loosened"] if x["month"] == month}
        decision = Decision(
            setup=then,
            dates=dates,
            status=row["status"],
            weights=chosen,
            previous=previous if len(previous) else None,
            state=result.manifest["state"][month],
            parameters=with_changes(then.parameters, {x: reached[x] for x in reached if hasattr(then.parameters, x)}),
            step=row["step"] if is_rebalanced else None,
            outcome=Outcome(status="solved", weights=chosen) if is_rebalanced else None,
            once_read=record.restored(kept.get("read", {})),
            once_doubted=tuple((str(x.limit), str(x.subject)) for x in doubts.itertuples() if x.month == month),
        )
        found.append(decision)
    return found


def _still_to_decide(earlier: Earlier, decided: Sequence[Decision], calendar: dict[str, Dates]) -> list[Dates]:
    """A cancellation waits for its effective date. Any other review up to the last day was decided, or was not due."""
    for each in decided:
        now = calendar.get(each.month, each.dates)
        is_open = each.dates.close > earlier.stands_until and each.status != "cancelled"
        if now.cancelled != each.dates.cancelled or (is_open and now.effective != each.dates.effective):
            raise InputError(f"The review {each.month} is not effective on the earlier run's date. {MEND}")
    months = {each.month for each in decided}
    coming = [x for x in calendar.values() if x.month not in months and x.data_date >= decided[0].dates.data_date]
    if missed := [x.month for x in coming if x.data_date <= earlier.end and not (x.cancelled or x.conditional)]:
        raise InputError(f"The calendar now has the review {some(missed)}, which the earlier run lacks. {MEND}")
    return [x for x in coming if x.data_date > earlier.end or x.cancelled]


def _with_limits(
    earlier: Earlier, decided: Sequence[Decision], coming: Sequence[Dates], market: Market
) -> list[Decision]:
    """The review in force and any after it get their stored limits back, since the holdings are watched against those.

    Only one that has yet to trade, or that may now be corrected, is prepared again. So is each of an earlier format.
    """
    in_force = [
        place
        for place, each in enumerate(decided)
        if each.status == "rebalanced" and not each.dates.leavers and each.dates.close <= earlier.stands_until
    ]
    found, table = list(decided), earlier.result.tables.get("watched.parquet")
    corrected = {dates.month[:7] for dates in coming if dates.conditional}
    for place, each in enumerate(decided):
        if table is not None and place >= max(in_force, default=0):
            found[place] = replace(each, once_watched=watched.stored_limits(table[table["month"] == each.month]))
        is_open = each.dates.close > earlier.stands_until or each.month[:7] in corrected
        if each.status != "cancelled" and (table is None or is_open):
            context = each.setup.context(market, each.dates, each.previous, decided[place - 1].state if place else {})
            try:
                inputs = each.setup.prepare(context)
                found[place] = replace(found[place], inputs=inputs, problem=each.setup.problem(each.parameters, inputs))
            except InputError as error:
                raise InputError(
                    f"The review {each.month} is still needed, and cannot be worked out again. {error} If a rule is "
                    "new, give it a first day, by a parameter with `was`."
                ) from error
    return found


def check_given_weights(earlier: Earlier, run: Run) -> None:
    """A provider's weights are judged as a whole, from the start. Those that were stored must be among them."""
    now = {each.month: each for each in run.decisions}
    _check_same("the first review", next(iter(earlier.result.manifest["state"])), run.decisions[0].month)
    is_taken_over = "previous" in earlier.result.manifest["given"]
    _check_same("the use of --previous", is_taken_over, run.decisions[0].previous is not None)
    for month, rows in earlier.result.tables["weights.csv"].set_index("id").groupby("month"):
        if (effective := rows["effective"].iloc[0]) <= earlier.end:
            if month not in now or now[month].dates.effective != effective:
                raise InputError(f"The review {month} is not effective on the earlier run's date. {MEND}")
            if now[month].dates.close <= earlier.stands_until:  # later ones are carried back by the corrected prices
                _check_weights(f"In the review {month}", rows["weight"], now[month].weights)


def _check_weights(where: str, then: pd.Series | None, now: pd.Series | None) -> None:
    assert then is not None
    gaps = then.sub(now, fill_value=0.0).abs()
    if gaps.max() > SAME_WEIGHT:
        raise InputError(f"{where}, the weight of {gaps.idxmax()} is not the earlier run's. {MEND}")
