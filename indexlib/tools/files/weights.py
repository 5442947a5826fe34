"""Weights that the user brings, as files or pandas objects, checked against the market."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from indexlib.engine.context import Dates
from indexlib.errors import InputError, did_you_mean, some
from indexlib.market.asof import day_text, positions, security_ids
from indexlib.market.market import Market
from indexlib.market.weights import LARGEST_GAP, Published
from indexlib.tools.files.brought import Brought, as_brought, footer_note, read_mapping
from indexlib.tools.files.folder import raise_any
from indexlib.tools.files.identifiers import KEYS, candidates
from indexlib.tools.files.reading.files import open_sheet, sha256
from indexlib.tools.files.reading.grid import Wanted
from indexlib.tools.files.reading.sheet import Cells, is_text, shown
from indexlib.tools.files.reading.table import read_table
from indexlib.tools.files.reading.unread import unread_note
from indexlib.tools.files.schema import INPUTS

Given: TypeAlias = pd.Series | pd.DataFrame | str | Path | Sequence[str | Path] | Brought
FULL_PRECISION = 9
"""Weights with more decimals than this count as not rounded."""
NEAR_DAYS = 10
"""Weights belong to a review if they are dated within this many calendar days of its effective date."""
DATES = ("effective", "as_of")
COLUMNS = tuple(column.name for column in INPUTS["weights"].columns)
NO_IDS = pd.Index([], dtype="str")
_TOTAL = r"(?i)(grand |index |portfolio )?(totals?|sum):?"


def holdings(
    market: Market | None, given: Given, what: str, month: str | None = None, effective: pd.Timestamp | None = None
) -> Published:
    """One portfolio. Of several, it is that of the review `month`, or the one dated near its `effective` date.

    With no market, any id is accepted.
    """
    tables, renamed = _tables(given, what)
    found = [(table, rows) for table in tables for rows in _portfolios(table)]
    source = " and ".join(table.attrs["file"] for table in tables)
    if len(found) > 1 and month is not None:
        found = [(table, rows) for table, rows in found if _is_of(rows, month, effective)]
        if not found:
            raise InputError(f"{source} has no rows for the month {month}. Give that review's weights.")
    if len(found) > 1:
        raise InputError(f"{source} holds the weights of several dates or reviews. Give those of one.")
    table, rows = found[0]
    if month is not None and not _is_of(rows, month, effective):
        if named := " and ".join(rows.filter(["month", "effective"]).dropna(axis="columns")):
            raise InputError(f"{source} is for another review than {month}. Give that review's, or leave out {named}.")
        table.attrs["notes"].append(f"{source} is as of a day that lies far from the review {month}.")
    return _published(market, table, rows, renamed)


def previous_holdings(market: Market, given: Given, dates: Dates) -> Published | None:
    """The holdings before a review. The review's own rows give their `previous_weight`, which a launch lacks."""
    what = "The previous holdings"
    late = max(dates.close, dates.data_date + pd.Timedelta(days=1))
    own = [
        table.attrs["file"]
        for table in _tables(given, what)[0]
        if (table["month"] == dates.month if "month" in table else table.filter(DATES) >= late).any(axis=None)
    ]
    if not own:
        return holdings(market, given, what)
    if files := as_brought(given):
        given = replace(files, headings={**files.headings, "weight": "previous_weight"})
    else:
        given = (
            pd.DataFrame(given).drop(columns="weight", errors="ignore").rename(columns={"previous_weight": "weight"})
        )
    try:
        found = holdings(market, given, what, dates.month, dates.effective)
    except InputError:
        raise InputError(
            f"{own[0]} has the weights of the review {dates.month} or later, and no previous_weight that can be read. "
            f"Give the holdings of {day_text(dates.data_date)}, before the review."
        ) from None
    return found if found.weights.any() else None


def dated_weights(market: Market | None, given: Given, what: str) -> dict[pd.Timestamp, Published]:
    """The weights of each effective date, in order. Without one, it is the weekday after their as-of date."""
    tables, renamed = _tables(given, what)
    found: dict[pd.Timestamp, Published] = {}
    for table in tables:
        source, notes = table.attrs["file"], table.attrs["notes"]
        states_effective = "effective" in table
        if "as_of" in table and not states_effective:
            table["effective"] = table["as_of"] + pd.offsets.BDay()
            notes.append(f"{source} has no effective date, so the weekday after each as-of date is taken.")
        if "effective" not in table or table["effective"].isna().any():
            raise InputError(
                f"{source} need a column effective, with a date as YYYY-MM-DD in every row. "
                "If it has another heading, name it with --heading effective=HEADING."
            )
        for day, rows in table.groupby("effective"):
            weekday, published = pd.offsets.BDay().rollforward(day), _published(market, table, rows, renamed)
            if weekday in found:
                clash = f"{found[weekday].source} also has weights effective on {day_text(weekday)}"
                if found[weekday].source == source:
                    days = (x for x in table["effective"].unique() if pd.offsets.BDay().rollforward(x) == weekday)
                    clash = f"{some(sorted(map(day_text, days)))} all count as the same Monday (C-12)"
                raise InputError(f"{source}: {clash}. Keep one of them.")
            if published.as_of is not None and published.as_of > weekday:
                raise InputError(
                    f"{source}: the weights effective on {day_text(day)} are as of {day_text(published.as_of)}, "
                    "which is later. Give the weights of the review, or mend the dates."
                )
            found[weekday] = replace(published, states_effective=states_effective)
    return dict(sorted(found.items()))


def every_portfolio(market: Market | None, given: Given, what: str) -> Iterator[tuple[pd.Timestamp | None, Published]]:
    """Each set of weights, with its effective date as it is written, if it has one.

    Failing any other, a column headed `date` has the as-of date.
    """
    if files := as_brought(given):
        given = replace(files, last_resort={"as_of": "date"})
    elif isinstance(given, pd.DataFrame) and "as_of" not in given:
        given = given.rename(columns={"date": "as_of"})
    tables, renamed = _tables(given, what)
    for table in tables:
        by_day = "as_of" in table and table["as_of"].notna().all()
        for rows in [rows for _, rows in table.groupby("as_of")] if by_day else _portfolios(table):
            effective = rows["effective"].max() if "effective" in rows else pd.NaT
            yield None if pd.isna(effective) else effective, _published(market, table, rows, renamed)


def _tables(given: Given, what: str) -> tuple[list[pd.DataFrame], Mapping[str, str]]:
    """Each file's rows under our headings, with `file`, `sha256` and `notes` in `attrs`; and the names of `--map`."""
    files = as_brought(given)
    tables = [_from_file(path, files) for path in files.paths] if files else [_in_memory(given, what)]
    for table in tables:
        if table.empty:
            raise InputError(f"{table.attrs['file']}: there are no rows. Give a weight for each security held.")
    return [_without_totals(table) for table in tables], read_mapping(files.map if files else None)[0]


def _from_file(path: Path, files: Brought) -> pd.DataFrame:
    whole = open_sheet(path, Wanted([files.wanted(*KEYS), files.wanted("weight")], footer=True))
    ours = files.in_our_words(path.name, whole.headings, COLUMNS)
    sheet = whole.only(ours)
    written = sheet.cells
    sheet.cells = lambda at: (
        _without_word_total(written(at)) if sheet.headings[at] in (*DATES, "month") else written(at)
    )
    table = read_table(sheet, INPUTS["weights"], files.spelling)
    raise_any(sheet.faults)
    others = [heading for at, heading in enumerate(whole.headings) if at not in ours and heading != "previous_weight"]
    absent = [name for name in DATES if name not in table]
    notes = [*unread_note(path.name, others, absent, files.own, 'add --own "{}"'), *footer_note(whole)]
    if len(repeats := sheet.rows.difference(table.index)):
        notes.append(f"{path.name}: left out as the repeat of another row: row {some(repeats)}.")
    table.attrs = {"file": path.name, "sha256": sha256(path), "notes": notes}
    return table


def _without_word_total(cells: Cells) -> Cells:
    """The word stands in the first column, which may be one of dates."""
    if not is_text(cells.values):
        return cells
    return replace(cells, values=pc.replace_substring_regex(cells.values.cast("string"), f"^{_TOTAL}$", ""))


def _in_memory(given: object, what: str) -> pd.DataFrame:
    if isinstance(given, pd.Series):
        given = (given.rename_axis("id") if given.index.nlevels == 1 else given).to_frame("weight")
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{what} cannot be a {type(given).__name__}. Give a Series by id, a table or a file's path.")
    table = given.reset_index([name for name in given.index.names if name and name not in given])
    ours = Brought(()).in_our_words(what, [str(heading) for heading in table.columns], COLUMNS)
    names = [heading.removesuffix(" %") for heading in ours.values()]
    table = table.iloc[:, list(ours)].set_axis(names, axis="columns").set_axis(pd.RangeIndex(1, len(table) + 1))
    if absent := [kinds[0] for kinds in (KEYS, ["weight"]) if set(kinds).isdisjoint(names)]:
        raise InputError(f"{what} lack the column {some(absent)}. Give a Series by id, or columns id and weight.")
    table["weight"] = pd.to_numeric(table["weight"], errors="coerce").astype(float)
    table["weight"] /= 100 if "weight %" in ours.values() else 1
    for name in table.filter(DATES):
        try:
            places, days = table[name].factorize(use_na_sentinel=False)
            table[name] = pd.to_datetime(days.astype("str").str[:10], format="ISO8601")[places]
        except ValueError:
            raise InputError(f"{what} need a column {name}, with a date as YYYY-MM-DD in every row.") from None
    table = table.astype(dict.fromkeys(table.filter([*KEYS, "month"]), "str"))
    table.attrs = {"file": what, "sha256": "", "notes": []}
    return table


def _portfolios(table: pd.DataFrame) -> list[pd.DataFrame]:
    keys = list(table.filter(["month", *DATES]).dropna(axis="columns", how="all"))[:1]
    return [rows for _, rows in table.groupby(keys, dropna=False)] if keys else [table]


def _is_of(rows: pd.DataFrame, month: str, effective: pd.Timestamp | None) -> bool:
    if "month" in rows:
        return bool(rows["month"].iloc[0] == month)
    dates = rows.filter(DATES).dropna(axis="columns")
    return effective is None or dates.empty or abs(dates.iloc[0, 0] - effective) <= pd.Timedelta(days=NEAR_DAYS)


def _without_totals(table: pd.DataFrame) -> pd.DataFrame:
    """A row of totals has no name but `Total`, and the sum of its date's weights, or of the whole file's."""
    names = table.filter(KEYS)
    unnamed = (names.isna() | names.apply(lambda column: column.str.fullmatch(_TOTAL))).all(axis="columns")
    named = table[~unnamed]
    sums = [rows["weight"].sum() for rows in (named, *_portfolios(named))] if unnamed.any() else []
    totals = [row for row in table.index[unnamed] if np.isclose(sums, table["weight"][row], 0, LARGEST_GAP / 4).any()]
    if totals and len(named) > 1:
        table.attrs["notes"].append(f"{table.attrs['file']}: left out as a row of totals: row {some(totals)}.")
        table = table.drop(totals)
    table.attrs["rounding"] = rounding_of(table["weight"])
    return table


def rounding_of(weights: pd.Series) -> float:
    """From the digits that the weights use, so that zeros at the end count for nothing.

    Where weights of different sizes have as many significant digits, they are rounded to those, and the largest most.
    """
    sizes = np.abs(weights.to_numpy())
    sizes = np.unique(sizes[np.isfinite(sizes) & (sizes > 0)])
    if not len(sizes):
        return 0.0
    is_enough = np.array([np.isclose(sizes, sizes.round(n), rtol=1e-14, atol=0) for n in range(18)])
    decimals, decades = (~is_enough).sum(axis=0), np.floor(np.log10(sizes)).astype(int)
    digits = decimals + decades + 1
    is_by_digits = (np.unique(decades[digits == digits.max()], return_counts=True)[1] >= 5).sum() > 1
    last = digits.max() - decades.max() - 1 if is_by_digits else decimals.max()
    return 0.0 if last > FULL_PRECISION else 0.5 * 10.0 ** -int(last)


def _ids(market: Market | None, rows: pd.DataFrame, renamed: Mapping[str, str], source: str) -> pd.Series:
    """Each row's id. It is empty where `--map` leaves the row out."""
    table, day = rows.filter(KEYS), next(iter(rows.filter(DATES).iloc[0].dropna()), None)
    ids, unknown = {}, {}
    for row, cells in zip(table.index, table.to_dict("records"), strict=True):
        names = {kind: name for kind, name in cells.items() if pd.notna(name)}
        if not names:
            raise InputError(f"{source}, row {row}: the {table.columns[0]} is empty. Fill it in, or drop the row.")
        if mapped := [renamed[name] for name in names.values() if name in renamed]:
            names = {"id": mapped[0]}
        kind, name = next(iter(names.items()))
        if market is None and kind not in ("id", "ticker"):
            raise InputError(
                f"{source} names securities by {kind}. Add --data DIR, whose securities have it, or --map."
            )
        found = candidates(market, names, day) if market is not None and name else {name}
        if len(found) > 1:
            raise InputError(
                f"{source}, row {row}: the {kind} {shown(name)} fits several securities: {some(sorted(found))}. "
                "Say which with --map FILE, whose columns are from and to."
            )
        if found:
            ids[row] = found.pop()
        else:
            unknown[row] = kind, name
    if market is not None and unknown:
        row = min(unknown)
        (kind, name), securities = unknown.pop(row), market.tables["securities"]
        hint = did_you_mean(name, securities[kind].dropna()) if kind in securities else f" It has no column {kind}."
        others = f" Nor are {some(shown(name) for _, name in unknown.values())}." if unknown else ""
        raise InputError(
            f"{source}, row {row}: the {kind} {shown(name)} is not in {market.file_name('securities')}.{hint}{others} "
            f"Mend the {kind}, or add the security, or give its id with --map FILE, whose columns are from and to."
        )
    return pd.Series(ids, dtype="str")


def _published(market: Market | None, table: pd.DataFrame, rows: pd.DataFrame, renamed: Mapping[str, str]) -> Published:
    source, notes = table.attrs["file"], list(table.attrs["notes"])
    closes = rows["as_of"].dropna().unique() if "as_of" in rows else []
    if len(closes) > 1:
        raise InputError(f"{source}: one set of weights is as of {some(map(day_text, closes))}. Keep one close.")
    values, known = rows["weight"].to_numpy(), NO_IDS if market is None else market.derived(security_ids)
    has_only_ids = [name for name in KEYS if name in rows] == ["id"] and not renamed
    if not has_only_ids or ((numbers := positions(known, ids := rows["id"])) < 0).any():
        ids = _ids(market, rows, renamed, source)
        if (left_out := (ids == "").to_numpy()).any():
            notes.append(f"{source}: --map leaves out {np.nansum(np.abs(values[left_out])):.2%} of the weights.")
        ids, values = ids[~left_out], values[~left_out]
        known = pd.Index(ids.unique(), name="id").sort_values() if market is None else known
        numbers = positions(known, ids)
    if (repeated := pd.Index(numbers).duplicated()).any():
        row = ids.index[repeated][0]
        raise InputError(f"{source}, row {row}: {ids[row]} has a second weight. Keep one row for each security.")
    if not np.isfinite(values).all():
        row = ids.index[~np.isfinite(values)][0]
        raise InputError(f"{source}, row {row}: the weight of {ids[row]} is no number. Fill it in, or drop the row.")
    order = np.argsort(numbers)
    weights = pd.Series(values[order], known[numbers[order]], name="weight")
    about = {name: table.attrs[name] for name in ("rounding", "sha256")}
    return Published(weights=weights, source=source, as_of=next(iter(closes), None), notes=tuple(notes), **about)
