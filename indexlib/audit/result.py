"""A result as plain tables and a manifest: what is saved, and what the report is made from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
import pandas as pd

from indexlib.audit.layout import COLUMNS, FORMAT
from indexlib.engine.decision import NOTHING, Decision
from indexlib.engine.history import Run
from indexlib.market.market import InputFile
from indexlib.parameters import describe

PACKAGES = ("indexlib", "clarabel", "cvxpy", "numpy", "pandas", "exchange_calendars", "holidays")


@dataclass(frozen=True, eq=False)
class Result:
    tables: Mapping[str, pd.DataFrame]
    """By file name."""
    manifest: Mapping[str, Any]


def result_of(run: Run, command: str, given: Mapping[str, InputFile]) -> Result:
    """`given` has the files that were read beside the data folder, by their roles."""

    def by_month(name: str, rows: Callable[[Decision], pd.DataFrame]) -> pd.DataFrame:
        parts = {each.month: table for each in run.decisions if len(table := rows(each))}
        if not parts:
            return pd.DataFrame(columns=COLUMNS[name])
        return pd.concat(parts, names=["month"]).reset_index("month").reset_index(drop=True)

    weights = by_month("weights.csv", _weights)
    change = weights["weight"] - weights["previous_weight"]
    tables = {
        "weights.csv": weights,
        "scores.csv": by_month("scores.csv", lambda each: each.scores.reset_index()),
        "reviews.csv": run.reviews.reset_index(),
        "checks.csv": by_month("checks.csv", lambda each: each.checks),
        "bounds.csv": by_month("bounds.csv", lambda each: each.bounds.replace([-np.inf, np.inf], np.nan).reset_index()),
        "attempts.csv": by_month("attempts.csv", _attempts),
        "trades.csv": weights[["month", "id"]].assign(change=change)[change != 0],
    }
    if command == "run":
        tables |= {"levels.csv": run.levels.rename_axis("date").reset_index(), "events_applied.csv": run.events}
        tables["holdings.parquet"] = run.holdings
    if run.overlays is not None:
        tables["overlays.csv"] = run.overlays.rename_axis("date").reset_index()
    return Result(tables, _manifest(run, command, given))


def _weights(decision: Decision) -> pd.DataFrame:
    previous = NOTHING if decision.previous is None else decision.previous
    both = pd.DataFrame({"weight": decision.weights, "previous_weight": previous}).fillna(0.0).sort_index()
    return both.rename_axis("id").reset_index().assign(effective=decision.dates.effective)[COLUMNS["weights.csv"][1:]]


def _attempts(decision: Decision) -> pd.DataFrame:
    return pd.DataFrame(list(decision.attempts), columns=["step", "outcome"]).assign(conflict="")


def _manifest(run: Run, command: str, given: Mapping[str, InputFile]) -> dict[str, Any]:
    parameters, market = describe(run.setup.parameters), run.market
    return {
        "format": FORMAT,
        "command": command,
        "rulebook": run.setup.name,
        "market": market.name,
        "synthetic": market.synthetic,
        "versions": {package: _version(package) for package in PACKAGES},
        "parameters": {each["parameter"]: each["value"] for each in parameters},
        "changed_parameters": [each for each in parameters if each["value"] != each["default"]],
        "waived": sorted(run.setup.waived),
        "state": {each.month: dict(each.state) for each in run.decisions},
        "notes": list(run.notes),
        "inputs": {file.name: file.sha256 for _, file in sorted(market.files.items())},
        "given": {role: {"file": file.name, "sha256": file.sha256} for role, file in given.items()},
    }


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
