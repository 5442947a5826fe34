"""What the checks of data mean for one result: a refusal, or the doubts that it rests on."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import pandas as pd

from indexlib.engine.decision import Decision
from indexlib.engine.history import Run
from indexlib.engine.judging import FAIL, Finding
from indexlib.errors import DataWarning, InputError
from indexlib.levels.series import Dividends, SeriesKind
from indexlib.market.asof import day_text, newest_version, rows_of
from indexlib.market.currencies import major_unit
from indexlib.market.market import Market
from indexlib.tools.data.health import CHECKS, CHECKS_OF_A_RESULT, run_check
from indexlib.tools.data.health.check import is_accepted, with_its_row
from indexlib.tools.files.folder import raise_any
from indexlib.tools.files.schema import RISK_TABLES

PRICE_TABLES = ("securities", "prices", "events", "fx")
MOST_OF_A_KIND = 20
TO_ACCEPT = "If it is right, copy its row from `indexlib check-data` to the data folder's accepted.csv, with a reason."


@dataclass(frozen=True)
class Use:
    """Some of the data that a result rests on."""

    ids: Collection[str]
    first: pd.Timestamp
    last: pd.Timestamp
    reads: Collection[str]
    """Tables and columns."""
    currencies: Collection[str] = ("USD",)
    """Those into which it converts."""


def doubts_in(market: Market, uses: Collection[Use]) -> list[Finding]:
    """The doubts that would move these uses, and are not accepted. Data that cannot be right is refused."""
    uses = [*uses, *(_of_dividends(market, use) for use in uses if "dividends" in use.reads)]
    read, found = {name for use in uses for name in use.reads}, list[Finding]()
    for check in CHECKS_OF_A_RESULT:
        if (moved := check.moves or check.needs[0]) in read:
            left = [each for each in market.derived(_findings, check.name) if not is_accepted(market, each)]
            for use in uses:
                if left and moved in use.reads and (met := _bearing_on(market, use, left, moved)):
                    found += met if check.is_listed else map(with_its_row, met)
                    left = [each for each in left if each not in met]
    raise_any([f"The data cannot be right ({x.entry}): {_in_words(x)}" for x in found if x.verdict == FAIL])
    return found


def doubts_on(run: Run) -> list[Finding]:
    """Those that the run's reviews and levels rest on."""
    words, mend = "A rule had less data than it asks for, and went on with the rest.", "Add what it lacks."
    noted = dict.fromkeys(doubt for decision in run.decisions for doubt in decision.doubts)
    lacks = (Finding(words, subject, entry=check, mend=mend) for check, subject in noted)
    found = doubts_in(run.market, [*_of_reviews(run), *_of_levels(run)])
    return found + [with_its_row(each) for each in lacks if not is_accepted(run.market, each)]


def check_trades_in_shares(market: Market, decisions: Iterable[Decision]) -> None:
    """They are no part of a run's verdict, so a doubt about their closes refuses them."""
    traded = ((held, x.dates.data_date) for x in decisions for held in (x.weights, x.previous) if held is not None)
    uses = [Use(weights.index, day, day, ["close"]) for weights, day in traded]
    if notes := doubt_notes(doubts_in(market, uses)):
        raise InputError("\n".join([*notes, "Or leave out --notional."]))


def taxed(market: Market) -> set[str]:
    """What a net level reads beyond a gross one."""
    return {"domicile"} if all(len(market.tables.get(each, ())) for each in ("dividends", "withholding")) else set()


def warn(notes: Collection[str]) -> None:
    if notes:
        warnings.warn("\n".join(notes), DataWarning, stacklevel=2)


def doubt_notes(doubts: Iterable[Finding]) -> list[str]:
    by_check: dict[str, list[str]] = {}
    for each in doubts:
        by_check.setdefault(each.entry, []).append(f"Doubtful data ({each.entry}): {_in_words(each)}")
    notes, listed = [], {check.name for check in CHECKS}
    for check, alike in by_check.items():
        notes += (named := alike[:MOST_OF_A_KIND] if check in listed else alike)
        if more := len(alike) - len(named):
            notes.append(f"Doubtful data ({check}): `indexlib check-data` lists {more:,} more.")
    return [*notes, TO_ACCEPT] if listed & by_check.keys() else notes


def _in_words(finding: Finding) -> str:
    place = ", ".join(filter(None, [finding.file, finding.subject, finding.date and day_text(finding.date)]))
    return f"{place}. {finding.explanation} {finding.mend}"


def _of_reviews(run: Run) -> Iterator[Use]:
    """A review reads prices from its parent's date, or from as far back as its rules asked."""
    market, setup = run.market, run.setup
    tables = {*PRICE_TABLES, "parent", "attributes", *(RISK_TABLES if setup.methodology.uses_model else ())}
    tables |= {"sector"} if setup.own_limits else set()
    is_list = "weight" not in market.tables["parent"].dropna(axis="columns")
    tables |= {"close", "shares"} if is_list and "shares" in market.tables else set()
    ever_held = {security for each in run.decisions if "kind" in each.read for security in each.weights.index}
    for decision in run.decisions:
        if read := decision.read:
            dates = decision.dates
            parent = newest_version(market, "parent", dates.data_date, dates.data_date)
            first = min(parent.date if parent else dates.data_date, *read.values())
            last = dates.data_date if decision.outcome else dates.close  # given weights are carried back from there
            if decision.inputs is not None:
                ids = decision.inputs.context.ids
            else:  # it is a stored one
                assert parent is not None
                ids = pd.Index(rows_of(market, "parent", parent)["id"], dtype="str")
                ids = ids if decision.previous is None else ids.union(decision.previous.index)
            ids = ids.union(decision.weights.index)
            yield Use(ids, first, last, (tables | set(read)) - {"kind"}, ("USD", market.risk_currency))
            if "kind" in read:  # too high a yield matters where it may have got the security into the index
                yield Use(ever_held, first, last, ["kind"])


def _of_levels(run: Run) -> Iterator[Use]:
    """From each review to the next: what the index held, and the parent that its result is set beside."""
    if run.ledger is None or run.end is None:
        return
    parent, series = run.market.tables["parent"], run.series.values()
    earns_interest = any(each.kind is SeriesKind.CASH or each.less_cash or each.geared for each in series)
    reads = {*PRICE_TABLES, "parent", "levels", *(["rates"] if earns_interest else [])}
    reads |= {"dividends"} if any(each.reinvests is not Dividends.NONE for each in series) else set()
    reads |= taxed(run.market) if any(each.reinvests is Dividends.NET for each in series) else set()
    reads |= {"benchmarks"} if any(each.kind in (SeriesKind.PARENT, SeriesKind.SPREAD) for each in series) else set()
    reads |= {"forwards"} if any(each.hedged for each in series) else set()
    maintenance = run.setup.methodology.calculation.maintenance(run.setup.parameters)
    reads |= {"weights": set(), "price": {"close"}, "market value": {"close", "shares"}}[maintenance.index_shares]
    days = run.ledger.days
    starts = sorted({days[0], *run.ledger.reviewed})
    for first, last in zip(starts, [*starts[1:], run.end], strict=True):
        places = (days.get_loc(first), max(days.get_loc(last) - 1, 0))
        held = [run.ledger.ids[leg[at].held] for leg in run.ledger.baskets.values() for at in places]
        members = pd.Index(parent["id"][parent["date"].between(first, last)])
        currencies = {run.ledger.currency, *(each.currency for each in series)}
        yield Use(members.append(held).unique(), first, last, reads, currencies)


def _of_dividends(market: Market, use: Use) -> Use:
    """A dividend as paid is too large beside a close that has a later split inside it."""
    securities, paid = market.tables["securities"], market.tables.get("dividends")
    if paid is None or "adjusted_until" not in securities:
        return replace(use, reads=())
    paid = paid[paid["date"].between(use.first, use.last, inclusive="right") & paid["id"].isin(use.ids)]
    paid = paid[["id", "date"]].merge(securities.reindex(columns=["id", "adjusted_until", "adjusted_too"]), on="id")
    is_too_large = (paid["date"] <= paid["adjusted_until"]) & paid["adjusted_too"].isna()
    return Use(paid["id"][is_too_large].tolist(), use.first, use.last, ["close"])


def _bearing_on(market: Market, use: Use, findings: list[Finding], moved: str) -> list[Finding]:
    in_time = [x for x in findings if x.date is None or (x.date <= use.last and (x.until or x.date) >= use.first)]
    if not in_time:
        return []
    ids, quoted = set(pd.Index(use.ids).tolist()), market.derived(_quoted_in)

    def theirs(table: str, column: str) -> set[str]:
        if column not in (rows := market.tables.get(table, pd.DataFrame())):
            return set()
        rows = rows.loc[rows["date"].between(use.first, use.last), ["id", column]].dropna()
        return {value for security, value in rows.to_numpy() if security in ids}

    ids |= theirs("events", "other_id")  # what they spin off, and their acquirers
    currencies = {*use.currencies, *(currency for security, currency in quoted if security in ids)}
    currencies |= theirs("dividends", "currency") if "dividends" in use.reads else set()
    converted = set(map(major_unit, currencies))
    if moved in ("fx", "forwards"):
        return [each for each in in_time if len(converted) > 1 and each.subject in converted]
    known = {*chain.from_iterable(quoted), *market.tables.get("attributes", ())}
    unused = known - {*ids, *currencies, *use.reads}
    return [each for each in in_time if not unused.issuperset(each.subject.split(", "))]  # one may name several


def _quoted_in(market: Market) -> list[list[str]]:
    return market.tables["securities"][["id", "currency"]].to_numpy().tolist()


def _findings(market: Market, name: str) -> list[Finding]:
    """Without a fault in the reading of what a check needs: a result that needs it too has been refused for it."""
    check = next(check for check in CHECKS_OF_A_RESULT if check.name == name)
    return [each for each in run_check(check, market) if each.entry == name]
