"""Result folders of earlier formats, brought up to today's as they are opened. No other module knows those formats.

The words and names here are those that were stored. They stay as they are when the library's own change.
"""

import re
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indexlib import rulebooks
from indexlib.engine.catalogue import SHARED
from indexlib.engine.context import Dates
from indexlib.engine.methodology import Aim
from indexlib.errors import InputError
from indexlib.levels.series import completed, usual_series
from indexlib.limits.check import RowKind
from indexlib.market import actions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.parameters import with_changes
from indexlib.tools.results.layout import COLUMNS
from indexlib.tools.results.result import Result, Tables, maker_of, rules_in_words
from indexlib.tools.results.wording import quoted

Readers = dict[str, Callable[[], pd.DataFrame]]
Manifest = dict[str, Any]

FILES_OF_FORMAT_1 = (
    *("reviews.csv", "weights.csv", "scores.csv", "checks.csv", "bounds.csv", "attempts.csv", "trades.csv"),
    *("screens.parquet", "charges.parquet", "manifest.json", "report.html"),
)
IN_A_RUN_OF_FORMAT_1 = (
    *("levels.csv", "events_applied.csv", "dividends_applied.csv"),
    *("holdings.parquet", "multipliers.parquet", "fingerprints.parquet"),
)
NOT_IN_FORMAT_1 = ("names.csv", "forecasts.csv", "parent_levels.csv", "attribution.parquet", "trading.csv")
COLUMNS_NOT_IN_FORMAT_1 = {
    "checks.csv": ("detail", ""),
    "attempts.csv": ("proof", ""),
    "reviews.csv": ("traded", np.nan),
}
CORRECTED_AFTER_FORMAT_1 = {
    "paris-aligned": ["PAB-15", "PAB-28"],
    "em-four-factor": ["EM-04", "EM-05"],
    "global-goals": ["GG-07", "GG-17", "GG-23"],
}
NOT_IN_FORMAT_2 = ("index_shares.parquet", "divisors.csv", "journal.csv")
ROUNDING_OF_A_FLOAT = 1e-12


def digests_of(manifest: Manifest, folder: Path) -> dict[str, str | None]:
    """The files that the result wrote, each with its SHA-256. Format 1 has none, and its command tells its files."""
    if manifest["format"] > 1:
        return dict(manifest["files"])
    overlays = ["overlays.csv"] if (folder / "overlays.csv").exists() else []
    of_a_run = [*IN_A_RUN_OF_FORMAT_1, *overlays] if manifest["command"] == "run" else []
    return dict.fromkeys([*FILES_OF_FORMAT_1, *of_a_run])


def edits_without_digests(result: Result) -> list[str]:
    """Format 1 has no digests, but states each change of weight twice."""
    if result.manifest["format"] > 1:
        return []
    weights, trades = (result.tables[name].set_index(["month", "id"]) for name in ("weights.csv", "trades.csv"))
    gaps = (weights["weight"] - weights["previous_weight"]).sub(trades["change"], fill_value=0).abs()
    return ["weights.csv or trades.csv has changed since it was written"] if gaps.max() > ROUNDING_OF_A_FLOAT else []


def migrated(manifest: Manifest, readers: Readers) -> tuple[Manifest, Readers]:
    """With every key, table and column of today's format. `format` still says how the folder was written."""
    for migrate in (_from_format_1, _from_format_2, _from_format_3)[manifest["format"] - 1 :]:
        manifest, readers = migrate(manifest, readers)
    return manifest, readers


def _from_format_1(manifest: Manifest, readers: Readers) -> tuple[Manifest, Readers]:
    reviews = _if_readable(readers, "reviews.csv")
    step = {"parameter": "the limits by step", "rule": "C-09", "unit": "steps", "from": 0}
    climbed = reviews[reviews["step"].fillna(0) > 0].itertuples()
    is_ours = "weights" not in manifest["given"]  # given weights are verified anew, and nothing of them is kept
    keys = {
        "loosened": [{"month": review.month, **step, "to": int(review.step)} for review in climbed],
        "own_code": {},
        "corrected_since": CORRECTED_AFTER_FORMAT_1.get(manifest["rulebook"], []) if is_ours else [],
    }
    reason = "It was written by an earlier release. Run it again, into another folder."
    tables: Readers = {name: partial(pd.DataFrame, columns=COLUMNS[name]) for name in NOT_IN_FORMAT_1}
    tables["not_made.csv"] = partial(pd.DataFrame, {"table": NOT_IN_FORMAT_1, "reason": reason})
    tables |= {name: partial(_with_column, readers[name], *added) for name, added in COLUMNS_NOT_IN_FORMAT_1.items()}
    return keys | manifest, readers | tables


def _if_readable(readers: Readers, name: str) -> pd.DataFrame:
    """A folder that has lost a table still opens. The error comes where that table is used."""
    try:
        return readers[name]()
    except (KeyError, InputError):
        return pd.DataFrame(columns=COLUMNS[name])


def _with_column(read: Callable[[], pd.DataFrame], name: str, empty: Any) -> pd.DataFrame:
    table = read()
    return table if name in table else table.assign(**{name: empty})


def _from_format_2(manifest: Manifest, readers: Readers) -> tuple[Manifest, Readers]:
    """It did not keep its rules' words. The library has those of its own rulebooks, and the shared ones."""
    name = manifest["rulebook"]
    ours = rulebooks.methodology(name) if name in rulebooks.NAMES else None
    catalogue = quoted(ours.catalogue, ours.parameters) if ours else quoted(SHARED, None)
    doubts = (re.match(r"Doubtful data \((.+?)\):", note) for note in manifest["notes"])
    keys = {
        **rules_in_words(name, catalogue),
        **_declarations(manifest, readers),
        "reported": {"threshold": "fraction"} if name == "global-goals" else {},
        "doubts": sorted({doubt[1] for doubt in doubts if doubt}),
        "withheld": [],
    }
    if "levels.csv" in readers:
        readers = readers | {name: partial(pd.DataFrame, columns=COLUMNS[name]) for name in NOT_IN_FORMAT_2}
    if paid := readers.get("dividends_applied.csv"):
        readers = readers | {"dividends_applied.csv": partial(_with_column, paid, "price", 0.0)}
    return keys | manifest, readers | {"checks.csv": partial(_with_kinds, readers["checks.csv"])}


def _declarations(manifest: Manifest, readers: Readers) -> Manifest:
    """What its series are, and what its report shows. The library knows that of its own rulebooks."""
    declared, aim = usual_series(None), Aim()
    if manifest["rulebook"] in rulebooks.NAMES:
        methodology = rulebooks.methodology(manifest["rulebook"])
        stored = {name: x for name, x in manifest["parameters"].items() if hasattr(methodology.parameters, name)}
        parameters = with_changes(methodology.parameters, stored)
        declared, aim = dict(methodology.calculation.series(parameters)), methodology.aim(parameters)
    columns = _if_readable(readers, "levels.csv").columns.drop("date")
    series = completed(declared, columns, manifest["currency"], manifest["geared"])
    return {"series": [asdict(each) for each in series.values()], "aim": asdict(aim)}


def _with_kinds(read: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Only its words told a row's kind."""
    checks = read()
    limit, subject = checks["limit"], checks["subject"]
    is_lapsed = (subject == "no previous holdings") & (limit != "who was a constituent before the review")
    absent = {
        "size segment taken from the rank in the parent": "size_segment",
        "sector stands for the economic sector": "economic_sector",
    }
    is_of_kind = {
        RowKind.LAPSED: is_lapsed | (checks["detail"] == "no previous holdings"),
        RowKind.IDLE: subject == "applies to no security",
        RowKind.OVERRIDE: limit.str.startswith("a trade limit overrides "),
        RowKind.READY_FIGURE: limit == "ready figure used in place of ours",
        RowKind.ABSENT_COLUMN: limit.isin(list(absent)),
        RowKind.UNMODELLED: limit == "left out: not in the risk model",
        RowKind.LEAVER: limit == "weight worked out for a holding that has left",
    }
    checks.loc[limit == "objective far from ours", "status"] = "question"
    return checks.assign(kind=np.select(list(is_of_kind.values()), list(map(str, is_of_kind)), ""))


def _from_format_3(manifest: Manifest, readers: Readers) -> tuple[Manifest, Readers]:
    """Of the code that made its reviews, only the release is known."""
    made_by = f"indexlib {manifest['versions']['indexlib']}, format {manifest['format']}"
    if corrected := manifest.get("corrected_since"):
        made_by += f", before {', '.join(corrected)} were corrected"
    keys = {
        "reviews": {month: {"made_by": made_by} for month in manifest["state"]},
        "lasting_notes": [note for note in manifest["notes"] if note.startswith("The data allows no review before")],
        "maintenance": None,
        "earlier_maintenance": {},
        "revisions": [],
    }
    if "levels.csv" in readers:
        readers = readers | {"restatements.csv": partial(pd.DataFrame, columns=COLUMNS["restatements.csv"])}
    kept = {name: x for name, x in manifest.items() if name not in ("corrected_since", "takeovers_at_terms_until")}
    return keys | kept, readers


def dates_of(row: dict[str, Any], calendar: dict[str, Dates]) -> Dates:
    """Up to format 3, a review's dates stood only in its row. The calendar has the rest, if it still agrees."""
    dates = calendar.get(row["month"])
    if dates and (dates.data_date, dates.effective) == (row["data_date"], row["effective"]):
        return dates
    trades = tuple(pd.bdate_range(row["first_trade"], row["last_trade"])) if pd.notna(row.get("first_trade")) else ()
    named = {name: row[name] for name in ("month", "data_date", "effective", "announced") if pd.notna(row[name])}
    return Dates(**named, trades=trades, cancelled=row["status"] == "cancelled")


def as_valued(market: Market, end: pd.Timestamp) -> Market:
    """Up to format 2 a takeover was valued at its terms. So it is today where the target has no close that day."""
    exits = (each for events in market.derived(actions.exits).values() for each in events)
    prices, panel = market.tables["prices"], panel_of(market)
    deals = [(panel.days[x.day], panel.ids[x.security]) for x in exits if x.type == "acquisition" and x.has_terms]
    is_unseen = (prices["date"] <= end) & pd.MultiIndex.from_frame(prices[["date", "id"]]).isin(deals)
    return replace(market, tables={**market.tables, "prices": prices[~is_unseen]})


def with_state(stored: Result, again: Result) -> Result:
    """Up to format 2 there were no index shares. They come, with all else that it lacks, from its weights `again`."""
    lacking = [
        name for name in (*NOT_IN_FORMAT_1, *NOT_IN_FORMAT_2, "in_effect.csv") if not len(stored.tables.get(name, ()))
    ]
    makers = {name: maker_of(stored, name) for name in stored.tables} | {x: maker_of(again, x) for x in lacking}
    return replace(stored, tables=Tables(makers))
