"""What changed between two results: parameters, inputs, names in and out, weights, index shares, limits and levels."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from indexlib.errors import some
from indexlib.market.asof import day_text
from indexlib.tools.analysis.performance import yearly_return
from indexlib.tools.results.result import Result

COLUMNS = ["what", "month", "subject", "first", "second", "difference"]
SAME = 1e-9
Row = tuple[str, str, str, Any, Any, float]


def compare(first: Result, second: Result) -> pd.DataFrame:
    """A row for each difference. `attrs["summary"]` sums them up in sentences."""
    kinds = (_settings, _reviews, _weights, _shares, _limits, _levels)
    table = pd.DataFrame([row for kind in kinds for row in kind(first, second)], columns=COLUMNS, dtype=object)
    table = table.astype({"what": "str", "month": "str", "subject": "str", "difference": float})
    table.attrs["summary"] = tuple(_summary(table, first, second))
    return table


def weight_moved(first: Result, second: Result) -> pd.Series:
    """For each review that both have: half the sum of the differences in weight."""
    both = _joined(first, second, "weights.csv", ["month", "id"], "weight").fillna(0.0)
    moved = (both["second"] - both["first"]).abs().groupby("month").sum() / 2
    return moved.reindex(_shared_months(first, second), fill_value=0.0)


def shared_levels(first: Result, second: Result) -> dict[str, pd.DataFrame]:
    """For each series that both have, its two versions on the days that both have."""
    if not all("levels.csv" in result.tables for result in (first, second)):
        return {}
    one, other = (result.tables["levels.csv"].set_index("date") for result in (first, second))
    pairs = {name: pd.DataFrame({"first": one[name], "second": other[name]}).dropna() for name in one if name in other}
    return {name: pair for name, pair in pairs.items() if len(pair) > 1}


def _settings(first: Result, second: Result) -> Iterator[Row]:
    shared = _shared_months(first, second)

    def by_kind(manifest: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
        return {
            "setting": {name: manifest[name] for name in ("rulebook", "market", "synthetic", "end")},
            "parameter": manifest["parameters"],
            "waiver": dict.fromkeys(manifest["waived"], "waived"),
            "own limit": dict.fromkeys(manifest["own_limits"], "added"),
            "input": {**manifest["inputs"], **{f"--{role}": x["sha256"] for role, x in manifest["given"].items()}},
            "version": manifest["versions"],
            "code": {month: manifest["reviews"][month]["made_by"] for month in shared},
        }

    for (what, one), other in zip(by_kind(first.manifest).items(), by_kind(second.manifest).values(), strict=True):
        for name in dict.fromkeys([*one, *other]):
            if one.get(name) != other.get(name):
                yield _row(what, "", name, one.get(name), other.get(name))


def _reviews(first: Result, second: Result) -> Iterator[Row]:
    shared = _shared_months(first, second)
    one, other = (result.tables["reviews.csv"].set_index("month") for result in (first, second))
    for month in one.index.union(other.index):
        if month not in shared:
            yield _row("review", month, "status", one["status"].get(month), other["status"].get(month))
            continue
        for name in one.columns.intersection(other.columns):
            row = _row("review", month, name, one.at[month, name], other.at[month, name])
            if row[3] != row[4] and not abs(row[5]) <= SAME:
                yield row
    for month, moved in weight_moved(first, second).items():
        if moved > SAME:
            yield "weight moved", month, "", None, None, moved


def _weights(first: Result, second: Result) -> Iterator[Row]:
    both = _joined(first, second, "weights.csv", ["month", "id"], "weight").fillna(0.0)
    for (month, security), one, other in both[(both["second"] - both["first"]).abs() > SAME].itertuples():
        yield "name in" if not one else "name out" if not other else "weight", month, security, one, other, other - one


def _shares(first: Result, second: Result) -> Iterator[Row]:
    """Each security's index shares, where they first differ. A change that a whole leg shares is one of scale."""
    tables = [result.tables.get("index_shares.parquet", ()) for result in (first, second)]
    if not all(map(len, tables)):
        return
    days = np.intersect1d(*(result.tables["divisors.csv"]["date"] for result in (first, second)))
    for leg in sorted({*tables[0]["leg"]} & {*tables[1]["leg"]}):
        rows = [table[table["leg"] == leg].drop_duplicates(["date", "id"], keep="last") for table in tables]
        wide = [each.pivot(index="date", columns="id", values="shares").ffill() for each in rows]
        one, other = (x.reindex(days, method="ffill").fillna(0.0) for x in wide[0].align(wide[1], axis="columns"))
        scale = (other / one).where((one > 0) & (other > 0)).median(axis="columns").fillna(1.0)
        other = other.div(scale, axis="index")
        apart = (other - one).abs() > SAME * np.maximum(one, other)
        for security, day in apart.loc[:, apart.any()].idxmax().items():
            subject = f"{security} in the {leg} leg from {day_text(day)}"
            yield _row("index shares", "", subject, one.at[day, security], other.at[day, security])


def _limits(first: Result, second: Result) -> Iterator[Row]:
    """The limits on the portfolio stand in the checks, and those on single securities in the bounds."""
    securities = {*first.tables["bounds.csv"]["id"], *second.tables["bounds.csv"]["id"]}
    formats_differ = first.manifest["format"] != second.manifest["format"]
    for column in ("lower", "upper", "status"):
        both = _joined(first, second, "checks.csv", ["month", "rule", "limit", "subject"], column)
        for (month, rule, name, subject), one, other in both.itertuples():
            limit = f"{rule} {name} ({subject})" if subject else f"{rule} {name}"
            row = _row("limit", month, f"{limit}: {column}", one, other)
            is_summary = subject in securities and "broken" not in (row[3], row[4])
            is_remark = {row[3], row[4]} <= {None, "info", "unchecked"} and formats_differ
            if row[3] != row[4] and not abs(row[5]) <= SAME and not (is_summary or is_remark):
                yield row
    for column in ("lower", "upper"):
        both = _joined(first, second, "bounds.csv", ["month", "id"], column)
        both = both[both.index.isin(_keys(first)) & both.index.isin(_keys(second))].astype(float)
        is_same = np.isclose(both["first"], both["second"], rtol=0, atol=SAME, equal_nan=True)
        for (month, security), one, other in both[~is_same].itertuples():
            yield _row("bound", month, f"{security}: {column}", one, other)


def _levels(first: Result, second: Result) -> Iterator[Row]:
    for name, pair in shared_levels(first, second).items():
        apart = ~np.isclose(pair["first"], pair["second"], rtol=SAME, atol=0)
        if apart.any():
            yield _row("level", "", f"{name} first differs on {day_text(pair.index[apart][0])}", *pair[apart].iloc[0])
            yield _row("level", "", f"{name} on {day_text(pair.index[-1])}", *pair.iloc[-1])
            yield _row("return", "", f"{name}, a year", *map(yearly_return, (pair["first"], pair["second"])))


def _summary(table: pd.DataFrame, first: Result, second: Result) -> Iterator[str]:
    if first.manifest["synthetic"] or second.manifest["synthetic"]:
        yield "The data is synthetic."
    if table.empty:
        yield "The two results are the same."
    rows = dict(list(table.groupby("what")))
    for what in ("setting", "parameter", "waiver", "own limit", "version"):
        if what in rows:
            changes = (f"{x.subject} from {x.first} to {x.second}" for x in rows[what].itertuples())
            yield f"Changed {what}s: {some(changes, 8)}."
    for what, words in (("code", "Reviews made by other code"), ("input", "Changed inputs")):
        if what in rows:
            yield f"{words}: {some(rows[what]['subject'], 8)}."
    if "weight moved" in rows:
        moved, count = weight_moved(first, second), table["what"].value_counts()
        yield (
            f"Weights differ in {len(rows['weight moved'])} of {len(moved)} shared reviews. On average "
            f"{moved.mean():.2%} of the index moved, and at most {moved.max():.2%}, in {moved.idxmax()}. Over all "
            f"reviews, {count.get('name in', 0)} names came in and {count.get('name out', 0)} went out."
        )
    if "index shares" in rows:
        moves = rows["index shares"].sort_values("difference", key=abs, ascending=False).itertuples()
        named = (f"{x.subject} ({f'{x.difference / x.first:+.2%}' if x.first else 'new'})" for x in moves)
        yield f"Index shares that differ, beside the rest of their leg: {some(named, 8)}."
    if "limit" in rows:
        yield f"Limits that differ: {some(sorted({subject.split()[0] for subject in rows['limit']['subject']}), 12)}."
    if "return" in rows:
        gaps = (f"{x.subject.removesuffix(', a year')} {x.difference * 1e4:+.1f}" for x in rows["return"].itertuples())
        yield f"The second's return less the first's, in basis points a year: {', '.join(gaps)}."


def _row(what: str, month: str, subject: str, one: Any, other: Any) -> Row:
    one, other = _plain(one), _plain(other)
    are_numbers = all(isinstance(x, int | float) and not isinstance(x, bool) for x in (one, other))
    return what, month, subject, one, other, other - one if are_numbers else np.nan


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return ",".join(map(str, value))
    if pd.isna(value):
        return None
    value = value.item() if isinstance(value, np.generic) else value
    return day_text(value) if isinstance(value, pd.Timestamp) else value


def _keys(result: Result) -> pd.Index:
    return pd.MultiIndex.from_frame(result.tables["bounds.csv"][["month", "id"]])


def _shared_months(first: Result, second: Result) -> list[str]:
    return sorted({*first.tables["reviews.csv"]["month"]} & {*second.tables["reviews.csv"]["month"]})


def _joined(first: Result, second: Result, name: str, key: list[str], column: str) -> pd.DataFrame:
    months = _shared_months(first, second)
    one, other = (table[table["month"].isin(months)] for table in (first.tables[name], second.tables[name]))
    one, other = (table[[*key, column]].astype(dict.fromkeys(key, "str")) for table in (one, other))
    both = one.rename(columns={column: "first"}).merge(other.rename(columns={column: "second"}), "outer", key)
    return both.set_index(key)
