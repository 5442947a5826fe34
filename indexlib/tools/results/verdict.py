"""The one verdict on some reviews, for the terminal, the report and the exit status. It says what was not tested."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from indexlib.engine import judging
from indexlib.errors import some
from indexlib.limits.check import RowKind
from indexlib.limits.drift import in_words
from indexlib.limits.problem import TOLERANCE
from indexlib.market.asof import day_text
from indexlib.parameters import value_in_words
from indexlib.tools.results.layout import COLUMNS
from indexlib.tools.results.result import Result

MOST_NAMED = 12


def exit_status(result: Result) -> int:
    """The checks of given weights hold a validation's findings, so the status is a validation's too."""
    statuses = set(result.tables["checks.csv"]["status"])
    verdicts = [each for each in (judging.FAIL, judging.QUESTION) if judging.STATUSES[each] in statuses]
    verdicts += [judging.QUESTION] if result.manifest["doubts"] else []
    return judging.exit_status([judging.Finding("", verdict=each) for each in verdicts])


def headline(result: Result) -> str:
    """What was found, and then all that limits its scope."""
    return " ".join([f"{finding(result)}.", *reservations(result)])


def resting_on(doubts: Iterable[str]) -> str:
    return f"The result rests on doubtful data ({'; '.join(doubts)})."


def finding(result: Result) -> str:
    reviews, checks = result.tables["reviews.csv"], result.tables["checks.csv"]
    if broken := (~checks["ok"].astype(bool)).sum():
        return f"{broken} limit{'s are' if broken > 1 else ' is'} broken"
    if not (reviews["status"] == "rebalanced").any():
        is_live = "previous" in result.manifest["given"]
        return "No review gave new weights" + ("" if is_live else ", so no index was launched")
    if len(asked := checks["month"][checks["status"] == "question"].unique()):
        return f"The weights break no limit that was tested, but leave a question open in {some(asked)}"
    if len(_unmet_while_held(result)):
        return "New weights break no limit that was tested, but the holdings of a held review do not meet some"
    if (checks["status"] == "soft").any():
        return "No hard limit is broken, but soft ones are exceeded"
    if result.manifest["waived"] or len(_unchecked(result)):
        return "No limit is broken among those that were tested"
    return "No limit is broken" + " at a review" * bool(len(result.tables.get("drift.csv", ())))


def reservations(result: Result) -> Iterator[str]:
    """A sentence for each way in which the published rules were not tested as they stand."""
    manifest, reviews, checks = result.manifest, result.tables["reviews.csv"], result.tables["checks.csv"]
    if manifest["doubts"]:
        yield resting_on(manifest["doubts"])
    if loosened := "; ".join(_loosened(manifest)):
        yield f"Limits were loosened, by the ladder of steps that the rules provide. {loosened}."
    for rule, rows in checks[checks["kind"] == RowKind.LOOSENED].groupby("rule"):
        how = f"by up to {100 * rows['value'].max():.3g} percentage points, in {some(rows['month'].unique(), 3)}"
        yield f"A cap could not be met, and was raised as its rule provides: {titled(manifest, str(rule))}, {how}."
    for limit, rows in checks[checks["kind"] == RowKind.OVERRIDE].groupby("limit"):
        largest, names = rows.loc[rows["value"].abs().idxmax()], some(rows["subject"].unique(), 3)
        yield (
            f"Some weights could not be traded back within their bounds, and {limit} for {names} (C-08). "
            f"The largest is in {largest['month']}: {largest['detail']}."
        )
    if len(held := reviews["month"][reviews["status"] == "held"]):
        yield f"Held, so that the holdings stayed and no limit applied: {some(held, MOST_NAMED)}."
    for rule, rows in _unmet_while_held(result).groupby("rule", sort=False):
        worst = rows.loc[rows["slack"].astype(float).idxmin()]
        more = f" That is the furthest of {len(rows)} cases." * (len(rows) > 1)
        yield f"Not met in {worst['month']}: {titled(manifest, rule)}, since {_beyond(worst)}.{more}"
    if len(rows := _unchecked(result)):
        reasons = rows.groupby("subject", sort=False)[["rule", "month"]].agg(lambda x: some(x.unique(), MOST_NAMED))
        yield "Not checked: " + "; ".join(f"{x.rule} in {x.month} ({x.Index})" for x in reasons.itertuples()) + "."
    if replaced := [month for month, each in manifest["reviews"].items() if each.get("dates", {}).get("leavers")]:
        yield f"Reviews that only replace a leaver do not test the limits on weights again: {some(replaced, 3)}."
    if len(drift := result.tables.get("drift.csv", pd.DataFrame())):
        shares = (drift["value"] - drift["bound"]).abs() * (drift["unit"] == "fraction")
        furthest, rules = drift.loc[shares.idxmax()], some(sorted(set(drift["rule"])), MOST_NAMED)
        example = f"on {day_text(furthest['date'])}, {in_words(furthest)}"
        yield f"Between reviews the weights drifted past the bounds last set for {rules}: {example}."
    yield from gaps_in_the_data(checks)
    if manifest["waived"]:
        yield f"Waived: {', '.join(manifest['waived'])}."
    if changed := changes_in_words(manifest):
        yield changed
    makers = pd.Series({month: each["made_by"] for month, each in manifest["reviews"].items()})
    if makers.nunique() > 1:
        made = (f"{some(months.index, 3)} by {code}" for code, months in makers.groupby(makers, sort=False))
        yield f"The reviews were not all made by the same code: {'; '.join(made)}."
    if len(rows := result.tables.get("restatements.csv", pd.DataFrame())):
        yield f"Published levels have been restated, from {rows['date'].min():%Y-%m-%d}: see restatements.csv."
    if manifest["withheld"]:
        yield f"Withheld, since the data cannot support them: {', '.join(manifest['withheld'])}."
    elif (
        "levels.csv" in result.tables
        and result.tables["levels.csv"].empty
        and (reviews["status"] == "rebalanced").any()
    ):
        yield f"No review took effect by {manifest['end']}, so there are no levels."


def titled(manifest: Mapping[str, Any], rule: str) -> str:
    """A rule's title, and then its id."""
    return f"{manifest['rules'][rule]['title']} ({rule})" if rule in manifest["rules"] else rule


def changes_in_words(manifest: Mapping[str, Any]) -> str:
    """The parameters that the user has set, each beside its published value. Empty where there are none."""
    changes = [
        f"{titled(manifest, x['rule'])}: {x['parameter']} is {value_in_words(x['value'], x['unit'])}"
        + f", against the published {value_in_words(x['default'], x['unit'])}"
        * (x["default"] not in (None, x["value"]))
        for x in manifest["changed_parameters"]
    ]
    return f"Parameters were changed. {'; '.join(changes)}." if changes else ""


def gaps_in_the_data(checks: pd.DataFrame) -> Iterator[str]:
    """The optional columns that a rule did without, and the members that the risk model lacks."""
    for (column, instead), rows in checks[checks["kind"] == RowKind.ABSENT_COLUMN].groupby(["subject", "limit"]):
        yield f"Where the data lacks {column or 'a column'}: {instead} ({some(rows['rule'].unique())})."
    for fate, rows in checks[checks["kind"] == RowKind.UNMODELLED].groupby("limit"):
        members = rows.sort_values("value", ascending=False, kind="stable")["subject"].unique()
        yield f"Members of the parent {fate} (C-03): {some(members, MOST_NAMED)}."


def summary(result: Result) -> list[str]:
    """What was done, for the lines before the headline."""
    manifest, reviews, checks = result.manifest, result.tables["reviews.csv"], result.tables["checks.csv"]
    lines = [f"{manifest['rulebook']}, {_outcomes(reviews, checks, manifest)}."]
    if len(extra := reviews["month"][reviews["month"].str.endswith("x")]):
        lines.append(f"Extra reviews, each with its cause in reviews.csv: {some(extra, 3)}.")
    for x in (x for x in manifest["revisions"] if x["day"] > day_text(reviews["data_date"].iloc[0])):
        was, now = (value_in_words(x[end], x["unit"]) for end in ("from", "to"))
        lines.append(f"Revised on {x['day']}: {x['parameter']} ({x['rule']}) is {was} before that day, and then {now}.")
    if manifest["own_limits"]:
        lines.append(f"Limits of your own: {', '.join(manifest['own_limits'])}.")
    if lacking := sorted(set(checks["subject"][checks["status"] == "waived"]) - {""}):
        lines.append(f"Left out, since the risk model lacks them: {', '.join(lacking)}.")
    if ready := sorted(set(checks["subject"][checks["kind"] == RowKind.READY_FIGURE])):
        lines.append(f"Ready figures were used in place of ours: {', '.join(ready)}.")
    if rounded := checks["within_rounding"].sum():
        lines.append(f"Limits exceeded by no more than the weights' rounding can explain: {rounded}.")
    if soft := (checks["status"] == "soft").sum():
        rules = ", ".join(sorted(set(checks["rule"][checks["status"] == "soft"])))
        lines.append(f"Soft limits exceeded, as the ladder allows: {soft} ({rules}).")
    if len(result.tables.get("in_effect.csv", ())):
        limits = result.tables["in_effect.csv"].groupby(["rule", "limit"])["month"].unique().items()
        named = "; ".join(f"{rule} {limit} in {some(months, 3)}" for (rule, limit), months in limits)
        lines.append(f"For information, the weights exceed these limits as they take effect: {named}.")
    if beside := manifest["beside_ours"]:
        lines.append(_beside_ours(reviews.iloc[0], beside))
    for row in checks[checks["kind"] == RowKind.LEAVER].itertuples():
        lines.append(f"{row.subject} had left by the weights' date. They fit best with {row.value:.4%} in it.")
    for (month, rule, _), rows in checks[checks["status"] == "question"].groupby(["month", "rule", "limit"]):
        about = f", on {some(rows['subject'], 3)}" if any(rows["subject"]) else ""
        lines.append(f"{month}: a question under {rule}{about}. {rows['detail'].iloc[0]}.")
    return lines


def breaches(result: Result) -> list[str]:
    """A sentence for each broken limit."""
    checks = result.tables["checks.csv"]
    rows = checks[~checks["ok"].astype(bool)].to_dict("records")
    return [f"Broken in {x['month']}: {titled(result.manifest, x['rule'])}: {x['detail'] or _beyond(x)}." for x in rows]


def _beyond(row: Any) -> str:
    """What is wrong in a row of the checks."""
    if row["lower"] == row["upper"] == 0 and row["unit"] == "fraction":
        return f"{row['subject']} was held at {100 * row['value']:.4g}%, and is barred ({row['limit']})"
    return in_words({**row, "bound": row["lower"] if row["value"] < row["lower"] else row["upper"]})


def _unmet_while_held(result: Result) -> pd.DataFrame:
    reviews, checks = result.tables["reviews.csv"], result.tables["checks.csv"]
    is_held = checks["month"].isin(reviews["month"][reviews["status"] == "held"])
    return checks[is_held & checks["ok"] & (checks["slack"].astype(float) < -TOLERANCE)]


def _unchecked(result: Result) -> pd.DataFrame:
    """C-07: the launch of a run has no turnover to check. A lone review may have had some, which we were not given."""
    reviews, checks = result.tables["reviews.csv"], result.tables["checks.csv"]
    is_rebalanced = checks["month"].isin(reviews["month"][reviews["status"] == "rebalanced"])
    rows = checks[(checks["status"] == "unchecked") & (is_rebalanced | (checks["rule"] == "C-09"))]
    rows = rows.assign(subject=rows["detail"].where(rows["detail"] != "", rows["subject"]))
    is_ours = result.manifest["command"] == "run" and "weights" not in result.manifest["given"]
    return rows[rows["kind"] != RowKind.LAPSED] if is_ours else rows


def _loosened(manifest: Mapping[str, Any]) -> Iterator[str]:
    """Each parameter that a review ended with changed, from its value at step 0 to the furthest that it took."""
    for name in dict.fromkeys(move["parameter"] for move in manifest["loosened"]):
        moves = [move for move in manifest["loosened"] if move["parameter"] == name]
        first, months = moves[0], some((move["month"] for move in moves), 3)
        ends = {move["to"] for move in moves} if isinstance(first["to"], int | float) else [first["to"]]
        furthest = max(ends, key=lambda end: abs(end - first["from"])) if len(ends) > 1 else first["to"]
        was, now = (value_in_words(value, first["unit"]) for value in (first["from"], furthest))
        to = "as far as" if len(ends) > 1 else "to"
        yield f"{titled(manifest, first['rule'])}: {name} went from {was} {to} {now} in {months}"


def last_conflicts(result: Result) -> list[str]:
    """For each held review, why its last step had no solution."""
    reviews, tried = result.tables["reviews.csv"], result.tables["attempts.csv"].drop_duplicates("month", keep="last")
    tried = tried[tried["month"].isin(reviews["month"][reviews["status"] == "held"])]
    return [f"{row.month} is held. At step {row.step}: {row.conflict}" for row in tried.itertuples()]


def _outcomes(reviews: pd.DataFrame, checks: pd.DataFrame, manifest: Mapping[str, Any]) -> str:
    first, last = reviews.iloc[0], reviews.iloc[-1]
    judged = "judged " * (manifest["command"] == "verify" or "weights" in manifest["given"])
    raised = checks["month"][checks["kind"] == RowKind.LOOSENED]
    is_loosened = reviews["month"].isin([*raised, *(move["month"] for move in manifest["loosened"])])
    ways = judged + is_loosened.map({True: "with limits loosened", False: "with no limit loosened"})
    ways = ways.where(reviews["status"] == "rebalanced", reviews["status"])
    if len(reviews) == 1 and first["status"] == "rebalanced":
        further = reviews.drop(columns=[*COLUMNS["reviews.csv"], "traded"]).select_dtypes("number").iloc[0]
        reached = "".join(f", {name} {value:g}" for name, value in further.items())
        return f"{first['month']}: {first['names']} names, {ways.iloc[0]} (ladder step {first['step']}{reached})"
    span = first["month"] if len(reviews) == 1 else f"{first['month']} to {last['month']}"
    return f"reviews of {span}: " + ", ".join(f"{count} {way}" for way, count in Counter(ways).items())


def _beside_ours(review: pd.Series, ours: Mapping[str, Any]) -> str:
    theirs = f"Their objective is {review['objective']:.6g}."
    if "failure" in ours:
        return f"{theirs} We have none to set beside it, since the solver failed. {ours['failure']}"
    if ours["objective"] is None:
        return f"{theirs} We find no weights that meet the limits at that step."
    proof = "" if ours["bound"] is None else f", and the bound {ours['bound']:.6g}, to the solver's tolerance"
    return f"{theirs} At that step ours is {ours['objective']:.6g}{proof}."
