"""Adding rows to a folder's tables. A row that differs from the folder's is refused, unless it may replace it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from indexlib.errors import InputError
from indexlib.market.asof import SNAPSHOT_TABLES
from indexlib.tools.data.importers.job import Job
from indexlib.tools.files.reading.agreement import check_size
from indexlib.tools.files.reading.sheet import shown
from indexlib.tools.files.schema import TABLES

SAME = 1e-5
"""Numbers this close, relatively, are one number: two downloads of a price differ in its last digits."""
ORIGIN = ["source", "row"]


def add_tables(job: Job, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    to_write, counts, losing = {}, [], set()
    for name, new in tables.items():
        if new.empty:
            continue
        file, old = job.folder.file(name).name, job.folder.table(name)
        new = new.assign(released=new["date"]) if TABLES[name].column("released") else new
        key = [column for column in TABLES[name].key if column in new]
        if name == "parent":
            _check_one_parent(new)
        new = without_repeats(new, key).reset_index(drop=True)
        as_new = (new.drop(columns=ORIGIN), len(new), 0, False)
        table, added, replaced, loses_rows = as_new if old is None else _merged(job, name, old, new, key)
        losing |= {name} if loses_rows else set()
        if table is not None:
            order = [column for column in TABLES[name].key if column in table]
            table = to_write[name] = table.sort_values(order, na_position="first", ignore_index=True)
            table = table.astype({"id": "category"} if name == "prices" else {})
            check_size(name, file, table, len(job.folder.securities))
        counts.append((file, added, len(new) - added - replaced, replaced))
    job.note("The earlier files are kept as {}.", job.folder.write(to_write, losing))
    return pd.DataFrame(counts, columns=["file", "added", "unchanged", "replaced"])


def without_repeats(new: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Files may overlap, as long as they agree."""
    repeated = new[new.duplicated(key, keep=False)]
    if repeated.empty:
        return new
    pairs = repeated[repeated.duplicated(key)].merge(repeated.drop_duplicates(key), on=key, suffixes=("", "_other"))
    for column in new.columns.drop([*key, *ORIGIN], errors="ignore"):
        if (differs := _differ(pairs[column], pairs[f"{column}_other"])).any():
            pair = pairs[differs].iloc[0].to_dict()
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
    job: Job, name: str, old: pd.DataFrame, new: pd.DataFrame, key: list[str]
) -> tuple[pd.DataFrame | None, int, int, bool]:
    """The table, or None if it is as it was; the counts of rows added and replaced; and whether any row is lost."""
    file = job.folder.file(name).name
    values = [column for column in new if column not in (*key, *ORIGIN)]
    numbers, old = old.index, old.reset_index(drop=True)  # the rows of a wide table of exposures share a number
    theirs = old.reindex(columns=key + values).astype(new[key + values].dtypes.to_dict()).assign(old_row=old.index)
    pairs = new.assign(new_row=new.index).merge(theirs, on=key, suffixes=("", "_other"))
    differs = {column: _differ(pairs[column], pairs[f"{column}_other"]) for column in values}
    clashes = pairs[np.any([np.zeros(len(pairs), bool), *differs.values()], axis=0)]
    more = f" {len(clashes) - 1:,} more rows differ." if len(clashes) > 1 else ""
    sentences = []
    for column in values:
        if differs[column].any():
            pair = pairs[differs[column]].iloc[0].to_dict()
            ours = f"{file}, row {numbers[pair['old_row']]}, has {shown(pair[f'{column}_other'])}"
            sentences.append(f"{_claim(pair, key, column)}, and {ours}.{more}")
    is_new = ~new.index.isin(pairs["new_row"])
    dropped, taken = old.index.isin(clashes["old_row"]), is_new | new.index.isin(clashes["new_row"])
    if name in SNAPSHOT_TABLES:  # a date's rows go together, so one more or fewer is a difference too
        dated = (old["released"] == old["date"]) & old["date"].isin(new["date"])
        lacking = dated & ~old.index.isin(pairs["old_row"])
        odd = pd.concat([old["date"][lacking], new["date"][is_new & new["date"].isin(old["date"][dated])]])
        if len(odd):
            sentences.append(f"{file} already has a snapshot of {shown(odd.iloc[0])}, with other rows in it.")
        dropped |= lacking.to_numpy()
    if sentences and not job.replace:
        raise InputError(f"{sentences[0]} Nothing was imported. To take the new rows, give --replace.")

    filled = 0
    for column in values:
        gaps = pairs[pairs[column].notna() & pairs[f"{column}_other"].isna()]
        if len(gaps):
            old.loc[gaps["old_row"], column] = gaps[column].to_numpy()
            filled += len(gaps)
    if filled:
        job.notes.append(f"{filled:,} empty cells of {file} were filled.")
    additions = new[taken].drop(columns=ORIGIN)
    kept = clashes.drop_duplicates("new_row")  # what the new row does not say; but a new amount has its own currency
    kept = old.loc[kept["old_row"]].set_axis(kept["new_row"]).drop(columns="currency", errors="ignore")
    additions = additions.combine_first(kept)[list(dict.fromkeys([*additions, *kept]))] if len(kept) else additions
    table = pd.concat([old[~dropped], additions], ignore_index=True) if is_new.any() or filled or sentences else None
    return table, int(is_new.sum()), clashes["new_row"].nunique(), bool(sentences)


def _differ(ours: pd.Series, theirs: pd.Series) -> np.ndarray:
    """An empty cell contradicts nothing."""
    same = np.isclose(ours, theirs, rtol=SAME, atol=0) if pd.api.types.is_float_dtype(ours) else ours == theirs
    return (~same & ours.notna() & theirs.notna()).to_numpy(bool)


def _claim(pair: Mapping[Any, Any], key: list[str], column: str) -> str:
    subject = ", ".join(f"{part} {shown(pair[part])}" for part in key if part != "released" and shown(pair[part]))
    return f"{pair['source']}, row {pair['row']}: {subject} has {column} {shown(pair[column])}"
