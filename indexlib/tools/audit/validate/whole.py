"""A validation from start to end."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.history import Run
from indexlib.engine.judging import QUESTION, Finding
from indexlib.engine.revisions import levels_of
from indexlib.engine.setup import checked_waivers
from indexlib.engine.uncertainty import NONE
from indexlib.errors import InputError, MissingData, did_you_mean, some
from indexlib.levels.hedging import MONTH_END
from indexlib.market.asof import day_text
from indexlib.market.market import InputFile
from indexlib.tools.audit.causes import Comparison
from indexlib.tools.audit.pair import BP, in_bp
from indexlib.tools.audit.readings import as_setting, switches_by_effect
from indexlib.tools.audit.validate import unknowns
from indexlib.tools.audit.validate.assessment import Assessment, Fit
from indexlib.tools.audit.validate.levels import days_not_compared
from indexlib.tools.audit.validate.reading import by_their_headings
from indexlib.tools.audit.validate.replay import Case, Replay, with_drift_settled
from indexlib.tools.audit.validate.search import Search
from indexlib.tools.audit.validate.verdicts import Judge
from indexlib.tools.files.levels import PublishedLevels
from indexlib.tools.results.result import result_of
from indexlib.tools.results.withheld import withheld_notes, withheld_series
from indexlib.tools.results.wording import quoted
from indexlib.tools.show.findings import counted, figure
from indexlib.tools.show.validation import Validation

NUDGE = 1e-7
FITS = {
    Fit.SAME: "the same",
    Fit.SAME_ON_THEIR_NAMES: "other names, as good",
    Fit.AS_GOOD: "other weights, as good",
    Fit.SHORT: "objective falls short",
    Fit.BROKEN: "limits broken",
}


def validate(case: Case) -> Validation:
    case = replace(case, has_same_prices=case.uncertainty is not None and not case.uncertainty.prices, memory={})
    if case.levels and not case.names_series and (ours := case.under({}).run.series):
        case = replace(case, levels=by_their_headings(case.levels, ours))
    return despite_missing_data(case, lambda each: _validated(with_drift_settled(each)))


def despite_missing_data(case: Case, judge: Callable[[Case], Validation]) -> Validation:
    """A rule that can be waived, and that lacks its data, is left unchecked."""
    while True:
        try:
            return judge(case)
        except MissingData as error:
            if error.rule in case.setup.waived or error.rule not in case.setup.methodology.waivable:
                raise
            rules = checked_waivers(case.setup.methodology, [error.rule])
            lacking = {**case.lacking, **dict.fromkeys(rules, f"Its data is missing. {error.lack}")}
            case = replace(
                case, setup=replace(case.setup, waived=case.setup.waived | rules), lacking=lacking, memory={}
            )


def _validated(case: Case) -> Validation:
    levels = case.levels
    compare = cache(lambda replay: comparisons(replay, levels))
    search = Search(case, compare)
    replay = search.run()
    pairs, readings = compare(replay), search.table()
    judge = Judge(replay=replay, pairs=pairs, lookalikes=search.lookalikes)
    rows = [*unknowns.of_a_history(replay, pairs, judge.findings()), *_departures(replay), *judge.doubts()]
    reviews, first = {x: replay.assess(x) for x in replay.given}, next(iter(replay.in_scope.values())).dates
    own = (limit for review in reviews.values() for limit in case.setup.limits_of_ones_own(review.inputs))
    manifest = {
        "readings_shown": {name: as_setting(value) for name, value in replay.readings.items()},
        "uncertainty": str(replay.case.uncertainty or NONE),
        "state": {month: dict(review.state) for month, review in reviews.items()},
        "own_limits": sorted({f"{limit.rule} {limit.name}" for limit in own}),
    }
    files = [*case.weights.values(), *levels.values()]
    return replace(
        validation_of(replace(replay.run, setup=case.setup), rows, files, case.files, manifest),
        readings=readings,
        _scope=list(_scope(replay, pairs)),
        _tables={"The reviews": _reviews(replay), "The series": _series(pairs)},
        _gaps={pair.column: pair.table for pair in pairs},
        _period=f"{day_text(first.effective)} to {day_text(case.end)}",
        _weight_tested=min(map(weight_tested, reviews.values()), default=0.0),
        _days_tested=max((days_tested(pair, first.close) for pair in pairs), default=0.0),
        _series_untested=[x for x in replay.run.levels.dropna(axis="columns", how="all") if x not in levels],
    )


def validation_of(
    run: Run, rows: list[Finding], files: Iterable[Any], given: Mapping[str, InputFile], manifest: Mapping[str, object]
) -> Validation:
    """What every kind of validation has. `files` bring their notes, and `manifest` adds to that of the run."""
    notes = [*(note for each in files for note in each.notes), *run.market.notes, *run.notes]
    result = result_of(replace(run, notes=tuple(dict.fromkeys(notes))), "validate", given)
    securities = run.market.tables["securities"].drop_duplicates("id", keep="last").set_index("id")
    named = securities[securities.index.isin({each.subject for each in rows})].filter(["name", "isin"])
    return Validation(
        manifest={**result.manifest, **manifest},
        _rows=rows,
        _catalogue=quoted(run.setup.methodology.catalogue, run.setup.methodology.parameters),
        _names={str(name): ", ".join(cells.dropna()) for name, cells in named.iterrows() if cells.notna().any()},
    )


def weight_tested(review: Assessment) -> float:
    """The share of the index in securities that the data describes, with a figure for each screen on attributes."""
    weights, snapshot = review.published.abs(), review.context.snapshot
    is_known = weights.index.isin(snapshot._securities.index)
    for screen in review.inputs.screens:
        if not screen.short_only and (columns := [x for x in screen.seen if snapshot.has(str(x))]):
            is_known &= screen.seen[columns].reindex(weights.index).notna().any(axis="columns").to_numpy()
    return float(weights[is_known].sum() / weights.sum())


def days_tested(pair: Comparison, start: pd.Timestamp) -> float:
    days = pair.ours[pair.column][start:].dropna().index[1:]
    return float(1 - days.isin(days_not_compared(pair)).mean())


def comparisons(replay: Replay, levels: Mapping[str, PublishedLevels]) -> list[Comparison]:
    if not levels:
        return []
    run, case = replay.run_with_leavers, replay.case
    if run.ledger is None:
        raise InputError(f"No review takes effect by {day_text(case.end)}, so there are no levels to test. End later.")
    if unknown := [name for name in levels if name not in run.levels]:
        hint = did_you_mean(unknown[0], run.levels)
        raise InputError(f"{case.setup.name} has no series {unknown[0]}.{hint} Choose from: {', '.join(run.levels)}.")
    if wrong := {name: why for name, why in withheld_series(run).items() if name in levels}:
        raise InputError(" ".join([*withheld_notes(wrong), "Or validate without those levels."]))
    result, rounding = result_of(run, "validate", {}), max(each.rounding for each in case.weights.values())
    first = next(iter(replay.in_scope.values())).dates.close
    geared = _gearing(run) if any(run.series[name].geared for name in levels) else {}
    return [
        Comparison(
            result=result,
            column=name,
            published=replace(published, levels=published.levels[max(first, _first_known(replay, name)) :]),
            weights_rounding=rounding,
            gearing=geared.get(name),
        )
        for name, published in levels.items()
    ]


def _first_known(replay: Replay, name: str) -> pd.Timestamp:
    """C-27: unless the index was launched then, its first two hedges were sized on days before our first level."""
    first, last = replay.run.levels.index[[0, -1]]
    if replay.case.launch or not replay.run.series[name].hedged:
        return first
    if (known := first + 2 * MONTH_END) >= last:
        raise InputError(
            f"Up to {day_text(known)}, the hedge of {name} rests on days before the first weights (C-27). Give earlier "
            "weights or later levels, or --launch if these weights are the index's first."
        )
    return known


def _gearing(run: Run) -> dict[str, pd.Series]:
    """How far each geared series moves, day by day, for a nudge to the index under it."""
    ledger, setup = run.ledger, run.setup
    assert ledger is not None
    nudges = pd.Series(NUDGE * (np.arange(len(ledger.days)) % 2), ledger.days)
    nudged = replace(ledger, legs={**ledger.legs, "long": ledger.legs["long"].mul(1 + nudges, axis="index")})
    levels = levels_of(setup, run.market, nudged).table
    moved = nudges.diff() * setup.methodology.legs.sizes(setup.parameters, run.market, ledger)["long"].shift()
    geared = [name for name, each in run.series.items() if each.geared]
    return {name: (levels[name].pct_change() - run.levels[name].pct_change()) / moved for name in geared}


def _departures(replay: Replay) -> Iterator[Finding]:
    for reading in switches_by_effect(replay.setup.methodology):
        if reading.parameter in replay.readings and replay.setup.name in reading.departs_in:
            yield Finding(
                verdict=QUESTION,
                rule=reading.rules[0],
                entry="The provider seems to depart from its own document",
                explanation=f"The files fit {reading.parameter}={as_setting(reading.other)}, which this index's "
                "document rules out.",
                ask="Please say whether the rules have changed, and send the edition that is in force.",
            )


def _scope(replay: Replay, pairs: list[Comparison]) -> Iterator[str]:
    case, months = replay.case, list(replay.in_scope)
    span = months[0] if len(months) == 1 else f"{months[0]} to {months[-1]}"
    rounding = max(each.rounding for each in case.weights.values())
    digits = f"rounded to {figure(2 * rounding / BP, 'basis points')}" if rounding else "not rounded"
    yield (
        f"Weights: there are new ones for {len(replay.given)} of the {counted(len(months), 'review')} of {span}, up to "
        f"{day_text(case.end)}. They are {digits}."
    )
    if case.opening is None and len(months) == len(replay.slots):
        past = "is the launch" if case.launch else "has no earlier holdings, and is not said to be the launch"
        yield f"The review {months[0]} {past}."
    yield from (*case.assumptions, *unknowns.in_words([replay.assess(month) for month in replay.given]))
    if steps := [f"{x} (step {replay.assess(x).theirs.step})" for x in replay.given if replay.assess(x).theirs.step]:
        yield f"These reviews are judged at limits that the ladder has loosened (C-09): {some(steps, 12)}."
    for pair in pairs:
        label = "" if pair.published.label in ("", pair.column) else f" (headed {pair.published.label})"
        yield f"Levels, {pair.column}{label}: {pair.tracking}"
    if noisy := [pair for pair in pairs if pair.noise.daily]:
        noisiest = max(noisy, key=lambda pair: pair.hidden)
        yield f"Noise, at its worst in {noisiest.column}: {noisiest.noise_in_words}"
    if not pairs:
        yield "Levels: none were given, so none were tested."


def _reviews(replay: Replay) -> pd.DataFrame:
    rows = {}
    for month, slot in replay.in_scope.items():
        rows[month] = {"effective": day_text(slot.dates.effective), "beside ours": f"{slot.kind} review"}
        if slot.kind == "given":
            review = replay.assess(month)
            theirs, ours, has_goal = review.theirs, review.ours, review.first_problem.goals
            rows[month] |= {
                "names": str(len(theirs.weights)),
                "turnover": "" if theirs.previous is None else f"{theirs.turnover:.2%}",
                "step allowed": str(theirs.step),
                "objective": figure(theirs.objective, "") if has_goal else "",
                "ours": figure(ours.objective, "") if ours and review.can_compare and has_goal else "",
                "beside ours": FITS[review.fit] if review.can_compare or review.fit == Fit.BROKEN else "not compared",
            }
    table = pd.DataFrame.from_dict(rows, orient="index").fillna("").rename_axis("review")
    return table[[*table.columns.drop("beside ours"), "beside ours"]]


def _series(pairs: list[Comparison]) -> pd.DataFrame:
    """In basis points of the last level."""
    rows = {}
    for pair in pairs:
        explained = sum(each.size for each in pair.breaks if each.cause != "unexplained")
        sizes = {"tracking difference": pair.gap[-1], "explained": explained, "left": pair.gap[-1] - explained}
        rows[pair.column] = {
            "days": str(len(pair.days)),
            "breaks": str(len(pair.breaks)),
            **{name: in_bp(size) for name, size in sizes.items()},
            "noise in a day": f"{pair.noise.daily / BP:.3f} bp",
            "could hide": f"{pair.hidden / BP:.3f} bp",
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")
