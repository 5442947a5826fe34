"""Going on from an earlier result.

The run starts from the beginning, and each earlier review is prepared and checked again. Only its solving is saved,
so the result is that of a run from the start.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from indexlib.engine.context import Context, Dates
from indexlib.engine.decision import NOTHING, Decision
from indexlib.engine.history import Choose, Run
from indexlib.engine.review import decide, held, rebalanced
from indexlib.engine.setup import Setup
from indexlib.errors import InputError, some
from indexlib.limits.problem import Outcome
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.parameters import describe
from indexlib.tools.results.fingerprints import first_change
from indexlib.tools.results.result import Result, result_of, rows_of

MEND = "Restore it, or run from the start without --resume."
WORKINGS = {"scores.csv": ["id"], "bounds.csv": ["id"], "checks.csv": ["rule", "limit", "subject"]}


def check_can_resume(earlier: Result, setup: Setup, market: Market, end: pd.Timestamp, on_weights: bool) -> None:
    manifest = earlier.manifest
    if "fingerprints.parquet" not in earlier.tables:
        raise InputError("The earlier result is not a whole run, so it cannot be resumed. Leave out --resume.")
    then = {"the rulebook": manifest["rulebook"], "the waivers": manifest["waived"], **manifest["parameters"]}
    then |= {"the use of --weights": "weights" in manifest["given"], "synthetic": manifest["synthetic"]}
    now = {"the rulebook": setup.name, "the waivers": sorted(setup.waived), "the use of --weights": on_weights}
    now["synthetic"] = market.synthetic
    for each in describe(setup.parameters):
        now[each["parameter"]] = each["value"]
        then.setdefault(each["parameter"], each["default"])  # it is newer than the result
    for name in now:
        if now[name] != then[name]:
            raise InputError(f"The earlier run had {then[name]} for {name}, and this one has {now[name]}. {MEND}")
    code_then = manifest["own_code"]
    if code_then and (edited := (setup.code.changed(code_then) if setup.code else {*code_then}) - {"rules.toml"}):
        raise InputError(f"The rulebook's code is not that of the earlier run: {some(sorted(edited))}. {MEND}")
    if end < (last := pd.Timestamp(manifest["end"])):
        raise InputError(f"The earlier run reaches {day_text(last)}, and this one only {day_text(end)}. End later.")
    if change := first_change(earlier.tables["fingerprints.parquet"], market, last):
        raise InputError(f"The inputs up to {day_text(last)} are not those of the earlier run: {change}. {MEND}")


def reusing(earlier: Result) -> Choose:
    """Takes a review's answer from the earlier result where it has the same dates and the same previous holdings."""
    reviews, checks = earlier.tables["reviews.csv"].set_index("month"), earlier.tables["checks.csv"]
    if earlier.manifest["corrected_since"]:  # a correction may have mended a review that broke a limit
        reviews = reviews.drop(checks["month"][~checks["ok"]].unique())

    def choose(setup: Setup, context: Context) -> Decision:
        month = context.dates.month
        may_have_changed = setup.own_limits or not setup.reference or (setup.code and not earlier.manifest["own_code"])
        is_known = not may_have_changed and not setup.methodology.weighting  # weights by rule cost nothing to redo
        if (
            is_known
            and month in reviews.index
            and _same_dates(reviews.loc[month], context.dates)
            and not context.dates.cancelled
        ):
            weights, previous = _weights(earlier, month)
            if _first_difference(previous, context.previous) is None:
                return _restored(setup, context, earlier, reviews.loc[month], weights)
        return decide(setup, context)

    return choose


def check_past_is_kept(earlier: Result, run: Run) -> None:
    """Stored reviews are never mixed with corrected ones: they must follow from today's rules as they stand."""
    rules, now = earlier.manifest["corrected_since"], result_of(run, "run", {})
    try:
        if rules:
            _check_workings(earlier, now)
        _check_reviews(earlier, run, now.manifest["own_limits"])
        _check_levels(earlier, run)
    except InputError as error:
        if not rules:
            raise
        raise InputError(
            f"{str(error).removesuffix(MEND).strip()} Since that run, {some(rules)} have been corrected, which can "
            "change its past. Run from the start into another folder, and see the change with `indexlib compare`."
        ) from None


def _check_workings(earlier: Result, now: Result) -> None:
    """Each score, bound and limit that both results have. Remarks and shadow prices may differ."""
    for name, key in WORKINGS.items():
        then, again = (result.tables[name].set_index(["month", *key]) for result in (earlier, now))
        if name == "checks.csv":
            then = then.loc[then["status"].isin(["met", "soft", "broken"]), ["value", "lower", "upper"]]
        then = then[then.index.isin(again.index)]
        again = again[~again.index.duplicated()].reindex(then.index)
        for column in then.columns.intersection(again.columns):
            if pd.api.types.is_float_dtype(then[column]) and pd.api.types.is_numeric_dtype(again[column]):
                same = np.isclose(then[column], again[column].astype(float), rtol=1e-8, atol=1e-9, equal_nan=True)
            else:  # a rule's id is no figure, but whether a security is excluded is one
                same = ((then[column] == "") == (again[column] == "")).to_numpy() | (column != "excluded_by")
            if not same.all():
                month, *subject = then.index[~same][0]
                about = " ".join(subject).strip()
                raise InputError(f"In the review {month}, {column} of {about} is not as in the earlier {name}.")


def _check_reviews(earlier: Result, run: Run, own_limits: list[str]) -> None:
    """Catches what the data's fingerprints cannot: another start, other given weights, other limits of one's own."""
    reviews, now = earlier.tables["reviews.csv"].set_index("month"), {each.month: each for each in run.decisions}
    if lost := [month for month in reviews.index if month not in now]:
        raise InputError(f"The earlier run has the review {some(lost)}, and this one has not. Give the same --start.")
    if run.decisions[0].month != reviews.index[0]:
        raise InputError(f"The earlier run starts with the review {reviews.index[0]}. Give that as --start.")
    if own_limits != earlier.manifest["own_limits"]:
        raise InputError(f"The earlier run had other limits of your own: {some(earlier.manifest['own_limits'])}.")
    for month in reviews.index[reviews["effective"] <= pd.Timestamp(earlier.manifest["end"])]:
        if reviews.at[month, "effective"] != now[month].dates.effective:
            raise InputError(f"The review {month} is not effective on the earlier run's date. {MEND}")
        pairs = zip(_weights(earlier, month), (now[month].weights, now[month].previous), strict=True)
        for what, (then, again) in zip(("weight", "previous weight"), pairs, strict=True):
            if security := _first_difference(then, again):
                raise InputError(f"In the review {month}, the {what} of {security} is not the earlier run's. {MEND}")


def _check_levels(earlier: Result, run: Run) -> None:
    then = earlier.tables["levels.csv"].set_index("date")
    columns = then.columns.intersection(run.levels.columns)
    again = run.levels.reindex(index=then.index, columns=columns)
    same = np.isclose(again, then[columns], rtol=1e-9, atol=0, equal_nan=True)
    if not same.all():
        row, column = np.argwhere(~same)[0]
        raise InputError(
            f"The level of {columns[column]} on {day_text(then.index[row])} is not the earlier run's. {MEND}"
        )


def _restored(setup: Setup, context: Context, earlier: Result, row: pd.Series, weights: pd.Series) -> Decision:
    month, inputs = context.dates.month, setup.prepare(context)
    tried = rows_of(earlier, "attempts.csv", month)
    attempts = tuple(zip(map(int, tried["step"]), tried["outcome"], strict=True))
    conflicts = dict(zip(map(int, tried["step"]), tried["conflict"], strict=True))
    proofs = dict(zip(map(int, tried["step"]), tried["proof"], strict=True))
    if row["status"] == "held":
        decision = held(setup, inputs, setup.problem(setup.steps[-1], inputs))
        return replace(decision, attempts=attempts, proofs=proofs, known_conflicts=conflicts)
    step = int(row["step"])
    parameters = replace(setup.steps[step], **{name: float(row[name]) for name in setup.reported})
    problem, prices = setup.problem(parameters, inputs), rows_of(earlier, "multipliers.parquet", month)
    of_limits, of_bounds = prices[prices["rule"] != ""], prices[prices["rule"] == ""]
    outcome = Outcome(
        status="solved",
        weights=weights.reindex(problem.ids, fill_value=0.0),
        bound=None if pd.isna(row["bound"]) else float(row["bound"]),
        multipliers={(x.rule, x.limit, x.subject): x.multiplier for x in of_limits.itertuples()},
        bound_multipliers=of_bounds.set_index("subject")["multiplier"] if len(of_bounds) else None,
    )
    decision = rebalanced(setup, inputs, problem, weights, step, parameters)
    return replace(decision, outcome=outcome, attempts=attempts, proofs=proofs, known_conflicts=conflicts)


def _same_dates(row: pd.Series, dates: Dates) -> bool:
    return (row["data_date"], row["effective"], row["status"] == "cancelled") == (
        dates.data_date,
        dates.effective,
        dates.cancelled,
    )


def _weights(earlier: Result, month: str) -> tuple[pd.Series, pd.Series]:
    table = rows_of(earlier, "weights.csv", month).set_index("id")
    return table["weight"][table["weight"] != 0], table["previous_weight"][table["previous_weight"] != 0]


def _first_difference(then: pd.Series, now: pd.Series | None) -> str | None:
    """Another machine's arithmetic may differ in the last digits."""
    gaps = then.sub(NOTHING if now is None else now, fill_value=0.0).abs()
    return next(iter(gaps.index[gaps > 1e-12]), None)
