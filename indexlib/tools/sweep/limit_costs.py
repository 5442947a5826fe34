"""What each rule costs: one run with every rule, and one with each waived."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from indexlib.tools.analysis import figures
from indexlib.tools.results.folder import read_result
from indexlib.tools.results.result import Result
from indexlib.tools.sweep import Combination, beside

COSTS = ("objective", "tracking_error", "forecast", "turnover", "return_bp")


def limit_costs(ours: Combination, rules: Sequence[str], out: Path, **options: Any) -> pd.DataFrame:
    """`attrs["with_all"]` has the figures from which the differences are taken."""
    others = {x: replace(ours, folder=f"without-{quote(x, safe='')}", waived=(*ours.waived, x)) for x in rules}
    failed = beside([ours], others.values(), out, **options)
    with_all, rows = _figures(whole := read_result(out / ours.folder)), []
    for rule, each in others.items():
        row = {"title": whole.manifest["rules"].get(rule, {}).get("title", ""), "remark": failed.get(each.folder)}
        rows.append(row if row["remark"] else row | _difference(read_result(out / each.folder), whole, with_all, rule))
    table = pd.DataFrame(rows, pd.Index(rules, name="rule"), ["title", *COSTS, "remark"])
    table.attrs = {"with_all": with_all, **{key: whole.manifest[key] for key in ("synthetic", "doubts")}}
    return table


def _figures(result: Result) -> dict[str, float]:
    summary = figures.summary(result)["index"]
    risk = "volatility" if figures.is_long_short(result) else "tracking error"
    found = (summary[risk], summary[f"forecast {risk}"], figures.traded_a_year(result), 1e4 * summary["return a year"])
    return dict(zip(COSTS, map(float, (result.tables["reviews.csv"]["objective"].mean(), *found)), strict=True))


def _difference(result: Result, whole: Result, with_all: dict[str, float], rule: str) -> dict[str, Any]:
    """The objective is compared in the reviews that both runs rebalanced."""
    if not figures.table(result, "levels.csv")["date"].equals(whole.tables["levels.csv"]["date"]):
        return {"remark": "starts on another day, so the runs cannot be compared: give a later start"}
    now, then = (each.tables["reviews.csv"].set_index("month") for each in (result, whole))
    row: dict[str, Any] = {name: value - with_all[name] for name, value in _figures(result).items()}
    row["objective"], remarks = (now["objective"] - then["objective"]).mean(), []
    if also := sorted({*result.manifest["waived"]} - {*whole.manifest["waived"], rule}):
        remarks.append(f"waives {', '.join(also)} too")
    if not now["step"].equals(then["step"]):
        remarks.append("some reviews end at another step of the ladder")
    if not result.tables["scores.csv"]["alpha"].equals(whole.tables["scores.csv"]["alpha"]):
        remarks.append("the score changes, so the objectives measure different things")
    return row | {"remark": "; ".join(remarks)}
