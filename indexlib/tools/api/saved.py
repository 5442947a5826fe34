"""A result folder, opened with the attributes of the history that wrote it."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from indexlib.tools.analysis.figures import table
from indexlib.tools.api.analysed import HISTORY, Analysed
from indexlib.tools.files.arguments import as_month
from indexlib.tools.results import folder as folders
from indexlib.tools.results.explain import Explanation, explain
from indexlib.tools.results.result import Result, rows_of


@dataclass(frozen=True, kw_only=True, eq=False)
class SavedReview:
    """One review of a result folder. Its members are those of `Review` that the folder's tables hold."""

    month: str
    status: str
    step: int | None
    objective: float
    bound: float
    turnover: float
    ok: bool
    weights: pd.Series = field(repr=False)
    previous: pd.Series | None = field(repr=False)
    checks: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)
    bounds: pd.DataFrame = field(repr=False)
    _whole: Result = field(repr=False)

    def explain(self, id: str) -> Explanation:
        return explain(self._whole, self.month, id)


@dataclass(frozen=True, eq=False, repr=False)
class SavedResult(Result, Analysed):
    """What `read_result` gives: a `Result` that also has every member of `History`, but `save`."""

    _public = f"tables manifest {HISTORY}"

    @property
    def result(self) -> Result:
        return self

    @property
    def reviews(self) -> pd.DataFrame:
        return self.tables["reviews.csv"].set_index("month")

    @property
    def levels(self) -> pd.DataFrame:
        return table(self, "levels.csv").set_index("date")

    @property
    def overlays(self) -> pd.DataFrame | None:
        return self.tables["overlays.csv"].set_index("date") if "overlays.csv" in self.tables else None

    @property
    def holdings(self) -> pd.DataFrame:
        return table(self, "holdings.parquet")

    @property
    def events(self) -> pd.DataFrame:
        return table(self, "events_applied.csv")

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.manifest["notes"])

    @property
    def ok(self) -> bool:
        return bool(self.tables["checks.csv"]["ok"].all())

    def review(self, month: str) -> SavedReview:
        month = as_month(month)
        row = rows_of(self, "reviews.csv", month).iloc[0]
        weights, scores, bounds, checks = (
            rows_of(self, f"{name}.csv", month).drop(columns="month")
            for name in ("weights", "scores", "bounds", "checks")
        )
        after, before = (weights.set_index("id")[name].loc[lambda x: x != 0] for name in ("weight", "previous_weight"))
        return SavedReview(
            **row[["month", "status", "objective", "bound", "turnover"]],
            step=None if pd.isna(row["step"]) else int(row["step"]),
            ok=bool(checks["ok"].all()),
            weights=after,
            previous=before.rename("weight") if len(before) else None,
            checks=checks.reset_index(drop=True),
            scores=scores.set_index("id"),
            bounds=bounds.set_index("id").fillna({"lower": -float("inf"), "upper": float("inf")}),
            _whole=self,
        )


def read_result(folder: Path | str) -> SavedResult:
    """Opens a result folder. It has the tables and the figures of the history that wrote it."""
    result = folders.read_result(folder)
    return SavedResult(**vars(result))
