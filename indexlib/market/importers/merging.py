"""Adding rows to a folder's tables. A row that differs from the folder's is refused, unless it may replace it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.market.asof import SNAPSHOT_TABLES
from indexlib.market.importers.job import Job
from indexlib.market.reading.agreement import check_size
from indexlib.market.reading.sheet import shown
from indexlib.market.schema import TABLES

SAME = 1e-5
"""Numbers this close, relatively, are one number: two downloads of a price differ in its last digits."""
ORIGIN = ["source", "row"]


def add_tables(job: Job, tables: Mapping[str, pd.DataFrame], replace: bool) -> pd.DataFrame:
    merged, counts, losing = {}, [], set()
    for name, new in tables.items():
        if new.empty:
            continue
        file, old = job.folder.file(name).name, job.folder.table(name)
        new = new.assign(released=new["date"]) if TABLES[name].column("released") else new
        key = [column for column in TABLES[name].key if column in new]
        if name == "parent":
            _check_one_parent(new)
        new = without_repeats(new, key).reset_index(drop=True)
        table, added, replaced = _merged(
            name, file, new.iloc[:0].drop(columns=ORIGIN) if old is None else old, new, key
        )
        if replaced is not None and not replace:
            raise InputError(f"{replaced} Nothing was imported. To take the new rows, give --replace.")
        changed = len(new) if old is None else len(table) - len(old.index.intersection(table.index))
        counts.append((file, added, len(new) - changed, changed - added))
        if changed or replaced:
            order = [column for column in TABLES[name].key if column in table]
            merged[name] = table.sort_values(order, na_position="first", ignore_index=True)
            words = merged[name].astype({"id": "category"}) if name == "prices" else merged[name]
            check_size(name, file, words, len(job.folder.securities))
        if replaced:
            losing.add(name)
    job.note("The earlier files are kept as {}.", job.folder.write(merged, losing))
    return pd.DataFrame(counts, columns=["file", "added", "unchanged", "replaced"])


def without_repeats(new: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Files may overlap, as long as they agree."""
    repeated = new[new.duplicated(key, keep=False)]
    if repeated.empty:
        return new
    values = [column for column in new if column not in (*key, *ORIGIN)]
    pairs = repeated[repeated.duplicated(key)].merge(repeated.drop_duplicates(key), on=key, suffixes=("", "_other"))
    for column in values:
        for pair in pairs[_differ(pairs[column], pairs[f"{column}_other"])].head(1).to_dict("records"):
            raise InputError(
                f"{_claim(pair, key, column)}, and {shown(pair[f'{column}_other'])} in {pair['source_other']}, row "
                f"{pair['row_other']}. Leave out the wrong one, or give each its own name in --map."
            )
    return new.drop_duplicates(key)


def _check_one_parent(new: pd.DataFrame) -> None:
    members = new.groupby(["date", "source"])["id"].agg(frozenset)
    for date, files in members.groupby("date"):
        if files.nunique() > 1:
            names = " and ".join(files.index.get_level_values("source"))
            raise InputError(f"{names} are different parents for {shown(date)}. A folder has one: import one of them.")


def _merged(
    name: str, file: str, old: pd.DataFrame, new: pd.DataFrame, key: list[str]
) -> tuple[pd.DataFrame, int, str | None]:
    """The table with the new rows in, how many of them have a new key, and a sentence on the first that differs.

    Rows of `old` keep their numbers, and rows taken from `new` get negative ones.
    """
    values = [column for column in new if column not in (*key, *ORIGIN)]
    theirs = old.reindex(columns=key + values).astype(new[key + values].dtypes.to_dict()).assign(old_row=old.index)
    pairs = new.assign(new_row=new.index).merge(theirs, on=key, suffixes=("", "_other"))
    differs = {column: _differ(pairs[column], pairs[f"{column}_other"]) for column in values}
    clashes = pairs[np.any([np.zeros(len(pairs), bool), *differs.values()], axis=0)]
    sentences = [
        f"{_claim(pair, key, column)}, and {file}, row {pair['old_row']}, has {shown(pair[f'{column}_other'])}."
        + f" {len(clashes) - 1:,} more rows differ." * (len(clashes) > 1)
        for column in values
        for pair in pairs[differs[column]].head(1).to_dict("records")
    ]
    is_new = ~new.index.isin(pairs["new_row"])
    dropped, taken = old.index.isin(clashes["old_row"]), is_new | new.index.isin(clashes["new_row"])
    if name in SNAPSHOT_TABLES:  # a date's rows go together, so one more or fewer is a difference too
        dated = (old["released"] == old["date"]) & old["date"].isin(new["date"])
        lacking = dated & ~old.index.isin(pairs["old_row"])
        odd = pd.concat([old["date"][lacking], new["date"][is_new & new["date"].isin(old["date"][dated])]])
        sentences += [f"{file} already has a snapshot of {shown(date)}, with other rows in it." for date in odd[:1]]
        dropped |= lacking.to_numpy()

    additions = new[taken].drop(columns=ORIGIN)
    for column in old.columns.difference(new.columns).difference(["currency"]):  # a replaced row keeps the user's own
        kept = old[column][clashes["old_row"]].set_axis(clashes["new_row"])
        additions[column] = kept[~kept.index.duplicated()].reindex(additions.index)
    table = pd.concat([old[~dropped], additions.set_axis(-1 - np.arange(len(additions)))])
    return table, int(is_new.sum()), next(iter(sentences), None)


def _differ(ours: pd.Series, theirs: pd.Series) -> np.ndarray:
    """An empty cell contradicts nothing."""
    same = np.isclose(ours, theirs, rtol=SAME, atol=0) if pd.api.types.is_float_dtype(ours) else ours == theirs
    return (~same & ours.notna() & theirs.notna()).to_numpy(bool)


def _claim(pair: Mapping[Any, Any], key: list[str], column: str) -> str:
    subject = ", ".join(f"{part} {shown(pair[part])}" for part in key if part != "released" and shown(pair[part]))
    return f"{pair['source']}, row {pair['row']}: {subject} has {column} {shown(pair[column])}"
