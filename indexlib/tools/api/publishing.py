"""A day's files for the index's clients."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from indexlib.errors import InputError
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.tools.api.given import Day, as_day
from indexlib.tools.api.reviewing import Finished, opened
from indexlib.tools.files.arguments import reads_arguments
from indexlib.tools.files.encoding import csv_bytes
from indexlib.tools.results import fingerprints
from indexlib.tools.results.daily_files import daily_tables
from indexlib.tools.results.folder import check_unchanged, save_files


@dataclass(frozen=True, eq=False, repr=False)
class DailyFiles:
    """What an index's clients are sent after a close."""

    tables: Mapping[str, pd.DataFrame]
    """Each table by its file's name, as in `files.tables["open.csv"]`."""
    manifest: Mapping[str, Any]
    """The index, the day, the `currency` of the column `fx`, and whether the data is `synthetic` or has `doubts`."""

    def save(self, folder: Path | str) -> None:
        """Writes them as a folder, which replaces nothing but other daily files."""
        save_files({name: csv_bytes(table) for name, table in self.tables.items()}, self.manifest, folder)

    def __repr__(self) -> str:
        label = ", on synthetic data" * self.manifest["synthetic"]
        return f"<DailyFiles {self.manifest['rulebook']} {self.manifest['date']}{label}: {', '.join(self.tables)}>"


@reads_arguments
def publish(result: Finished, market: Market, date: Day | None = None) -> DailyFiles:
    """The files of one day of a run: by default, its last. Up to that day, `market` must be the data of that run."""
    check_unchanged(result := opened(result), "published")
    manifest, days = result.manifest, result.tables.get("levels.csv", pd.DataFrame({"date": []}))["date"]
    if days.empty:
        raise InputError("The result has no levels to publish. Give that of a run in which a review has taken effect.")
    if not manifest["maintenance"]:
        raise InputError("The result is from an earlier release. Go on from it once with `indexlib run --resume`.")
    day = days.max() if date is None else as_day(date, "The date")
    if not (days == day).any():
        span = f"{day_text(days.min())} to {day_text(days.max())}"
        raise InputError(f"The result has no level on {day_text(day)}. Give a weekday from {span}.")
    for change in fingerprints.changes(result.tables["fingerprints.parquet"], market, pd.Timestamp(manifest["end"])):
        if change.known is None or change.known <= day:
            raise InputError(
                f"The data is not that of the result: {change.text}. Give the data on which it was run, or first "
                "correct the result with `indexlib run --resume --restate`."
            )
    about = {key: manifest[key] for key in ("format", "versions", "rulebook", "synthetic", "doubts")}
    about |= {key: manifest["maintenance"][key] for key in ("currency", "index_shares")}
    return DailyFiles(daily_tables(result, market, day), {"command": "publish", "date": day_text(day), **about})
