"""What came of some reviews, in a few sentences."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from indexlib.errors import some
from indexlib.market.snapshot import USER_SUPPLIED
from indexlib.results.layout import COLUMNS
from indexlib.results.result import Result


def summary(result: Result) -> list[str]:
    manifest, reviews, checks = result.manifest, result.tables["reviews.csv"], result.tables["checks.csv"]
    lines = [f"{manifest['rulebook']} {_outcomes(reviews)}."]
    if manifest["waived"]:
        lines.append(f"Waived: {', '.join(manifest['waived'])}.")
    if changed := [f"{each['parameter']} = {each['value']}" for each in manifest["changed_parameters"]]:
        lines.append(f"Changed parameters: {', '.join(changed)}.")
    if manifest["own_limits"]:
        lines.append(f"Limits of your own: {', '.join(manifest['own_limits'])}.")
    if lacking := sorted(set(checks["subject"][checks["status"] == "waived"]) - {""}):
        lines.append(f"Left out, since the risk model lacks them: {', '.join(lacking)}.")
    if ready := sorted(set(checks["subject"][checks["limit"] == USER_SUPPLIED])):
        lines.append(f"Ready figures were used in place of ours: {', '.join(ready)}.")
    if len(reviews) == 1 and (unchecked := sorted(set(checks["rule"][checks["status"] == "unchecked"]))):
        lines.append(f"Not checked, for lack of previous holdings or of data: {some(unchecked, 12)}.")
    if rounded := checks["within_rounding"].sum():
        lines.append(f"Limits exceeded by no more than the weights' rounding can explain: {rounded}.")
    if soft := (checks["status"] == "soft").sum():
        rules = ", ".join(sorted(set(checks["rule"][checks["status"] == "soft"])))
        lines.append(f"Soft limits exceeded, as the ladder allows: {soft} ({rules}).")
    if beside := manifest["beside_ours"]:
        lines.append(_beside_ours(reviews.iloc[0], beside))
    broken = len(breaches(result))
    return [*lines, f"Limits broken: {broken}." if broken else "No limit is broken."]


def breaches(result: Result) -> list[str]:
    """A sentence for each broken limit."""
    lines, checks = [], result.tables["checks.csv"]
    for row in checks[~checks["ok"].astype(bool)].itertuples():
        is_low = not math.isnan(row.lower) and row.value < row.lower
        side, bound = ("below", row.lower) if is_low else ("above", row.upper)
        subject = f" of {row.subject}" if row.subject else ""
        lines.append(f"{row.month}: {row.rule} is broken: {row.limit}{subject} is {row.value:.8g}, {side} {bound:.8g}.")
    return lines


def last_conflicts(result: Result) -> list[str]:
    """For each held review, why its last step had no solution."""
    reviews, tried = result.tables["reviews.csv"], result.tables["attempts.csv"].drop_duplicates("month", keep="last")
    tried = tried[tried["month"].isin(reviews["month"][reviews["status"] == "held"])]
    return [f"{row.month} is held. At step {row.step}: {row.conflict}" for row in tried.itertuples()]


def _outcomes(reviews: pd.DataFrame) -> str:
    first, last = reviews.iloc[0], reviews.iloc[-1]
    if len(reviews) == 1 and first["status"] == "rebalanced":
        further = reviews.drop(columns=COLUMNS["reviews.csv"]).select_dtypes("number").iloc[0]
        reached = "".join(f", {name} {value:g}" for name, value in further.items())
        return f"{first['month']}: {first['names']} names at ladder step {first['step']}{reached}"
    kinds = Counter(
        row.status if pd.isna(row.step) else "up the ladder" if row.step else "at step 0"
        for row in reviews.itertuples()
    )
    span = first["month"] if len(reviews) == 1 else f"{first['month']} to {last['month']}"
    return f"{span}: " + ", ".join(f"{count} {kind}" for kind, count in kinds.items())


def _beside_ours(review: pd.Series, ours: Mapping[str, Any]) -> str:
    theirs = f"Their objective is {review['objective']:.6g}."
    if "failure" in ours:
        return f"{theirs} We have none to set beside it, since the solver failed. {ours['failure']}"
    if ours["objective"] is None:
        return f"{theirs} We find no weights that meet the limits at that step."
    proof = "" if ours["bound"] is None else f", and the proven bound {ours['bound']:.6g}"
    text = f"{theirs} At that step ours is {ours['objective']:.6g}{proof}."
    if ours["first_step"] < review["step"]:
        text += f" But on this data step {ours['first_step']} has a solution, so C-09 allows no later step: ask why."
    return text
